# capstan run examples/fix-and-approve.yaml -i test_command="npm test"
# Needs a model: set CAPSTAN_MODEL and its provider's key.
name: Fix and approve
description: Runs the tests, has a coding agent fix what fails, and asks a person before the work is kept.

inputs:
  test_command:
    description: The command that runs the tests, and installs what they need.

budget:
  model_calls: 200

steps:
  - id: test
    # `safe` pastes the input as code. Without it a value is only ever data.
    run: '{{ inputs.test_command | safe }}'
    max_visits: 5

  - id: fix
    agent:
      extends: Coding
      instructions: |
        `{{ inputs.test_command }}` ended with status {{ outputs.test.exit_code }}. Find the cause and fix it.
        When it passes, stop with a short account of what was wrong and what you changed.

        Standard output:
        {{ outputs.test.stdout }}

        Standard error:
        {{ outputs.test.stderr }}
      constraints:
        - Do not delete, skip or weaken a test.
        - Change no more than the fix needs.

  - id: review
    feedback:
      message: The tests pass. Keep the fix?
      value:
        summary: '{{ outputs.fix }}'

# Tests that pass at once take no edge, and the run ends there.
edges:
  - { from: test, to: review, on: '{{ step_statuses.test and step_statuses.fix }}' }
  - { from: test, to: fix, on: failure }
  - { from: fix, to: test }
