name: convert-files
description: Convert files one by one, check each, and open a pull request for each owner.

# Try a few files first, read what they cost and how they came out, and then do the rest:
#   capstan run convert-files.yaml -i goal=… -i files=… -i check_command=… --sample 5
#   capstan diff last
#   capstan resume last
inputs:
  goal:
    description: The change to make to each file, such as "Convert CommonJS to ES modules".
  files:
    description: A glob for the files, such as "src/**/*.js".
  check_command:
    description: A command that passes once a file is converted. It is given the file's path.
  test_command:
    description: The command that runs the tests.
  max_files:
    type: Integer
    default: 50
    description: The most files in one pull request.

steps:
  - id: baseline
    name: Check that the tests pass before the change
    run: '{{ inputs.test_command | safe }}'

  - id: convert
    name: Convert each file
    continue_on_error: true
    for_each:
      files: '{{ inputs.files }}'
      max_failures: 20
      agent:
        extends: Coding
        max_turns: 40
        check: '{{ inputs.check_command | safe }} {{ for_each.value | quote }}'
        instructions: |
          Convert {{ for_each.value }}. The goal: {{ inputs.goal }}
          Stop with one sentence on what you changed. If the file needs no change, stop and say so.
        constraints:
          - Keep the behaviour as it is.
          - Change other files only as far as this one forces it. Its neighbours may be merged before or after it.

  - id: approve
    name: Approve the pull requests
    feedback:
      message: |
        Read the change with "capstan diff {{ session_id }}", and see which files failed with "capstan items {{ session_id }}".
        To change some first, use "capstan resume {{ session_id }}" with --failed, --redo FILE --note TEXT, or --drop FILE.
      value:
        title: '{{ inputs.goal | truncate(length=150) }}'

  # The tests are locked, so they must pass on each owner's files alone before any is pushed.
  - id: propose
    name: Open a pull request for each owner
    pull_request:
      title: '{{ outputs.approve.title }} ({{ group.name }})'
      body: |
        {{ inputs.goal }}

        A model made this change. `{{ inputs.test_command }}` passes on it without the other owners' parts.

        {% for file in group.files -%}
        - `{{ file }}`
        {% endfor %}
      split: { by: codeowners, max_files: '{{ inputs.max_files }}' }

config_overrides:
  commands:
    - name: run_tests
      command: '{{ inputs.test_command | safe }}'
