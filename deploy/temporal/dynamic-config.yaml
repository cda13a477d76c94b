# The stock 20 polls a second make every sequential activity cost 50 ms.
history.transferProcessorMaxPollRPS:
  - value: 2000

# Hands an activity straight back to the worker that scheduled it.
system.enableActivityEagerExecution:
  - value: true

# Each worker has a queue of its own with few pollers, and a task in one partition would wait for a poll on another.
matching.numTaskqueueReadPartitions:
  - value: 1
matching.numTaskqueueWritePartitions:
  - value: 1

frontend.enableServerVersionCheck:
  - value: false
