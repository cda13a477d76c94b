name: convert-files
description: Make one change in each of many files, with a commit for each. Try it first with --sample.

inputs:
  goal:
    description: The change to make in each file, such as "Convert CommonJS to ES modules".
  files:
    description: A glob for the files, such as "src/**/*.js".
  test_command:
    description: The command that runs the tests, or `true` if there are none.

steps:
  # With failing tests the run could not end well, so it stops before anything is spent.
  - id: baseline
    name: Check that the tests pass before any change
    run: '{{ inputs.test_command | safe }}'

  - id: convert
    name: Convert each file
    # A file that fails is left as it is. After ten, the instructions are more likely at fault than the files.
    continue_on_error: true
    for_each:
      files: '{{ inputs.files }}'
      max_failures: 10
      commit: '{{ inputs.goal | truncate(length=50) }}: {{ for_each.value }}'
      agent:
        extends: Coding
        max_turns: 25
        instructions: |
          Make this change in {{ for_each.value }}: {{ inputs.goal }}

          Read the file, and ask code_facts who imports it and which tests cover it. Run those tests, then stop with
          what you changed. If the file needs no change, stop and say so.
        constraints:
          - Keep the behaviour as it is.
          - Change other files only as far as this one forces it. Others are converting its neighbours right now.

  - id: review
    name: Review the changes
    feedback:
      message: |
        Approve to run the tests and finish. To run the failed files again, redo one or drop one, use
        "capstan resume {{ session_id }}" with --failed, --redo FILE --note TEXT or --drop FILE.
      value: true

# Agents get these as tools and cannot change them. The run fails unless they pass at its end.
config_overrides:
  commands:
    - name: run_tests
      command: '{{ inputs.test_command | safe }}'
