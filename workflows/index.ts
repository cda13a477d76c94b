// Every workflow type, by the name that histories know it by.
export { runAgent } from './agent.ts';
export { runForEach } from './for-each/index.ts';
export { runTask } from './run-task.ts';
export { runSubtask } from './subtask.ts';
