name: document
description: Write doc comments for the public names that have none.

inputs:
  test_command:
    description: The command that runs the tests, or `true` if there are none.
  limit:
    type: Integer
    default: 20
    description: How many undocumented modules to take, the most imported first.
  modules:
    type: Array
    required: false
    description: The paths to document, in place of the undocumented ones.

steps:
  # With failing tests the run could not end well, so it stops before anything is spent.
  - id: baseline
    name: Check that the tests pass before any change
    run: '{{ inputs.test_command | safe }}'

  - id: analyze
    name: Find undocumented modules
    run: capstan analyze --json

  - id: write
    name: Document each module
    continue_on_error: true
    for_each:
      from: |
        {% set facts = outputs.analyze | json_decode -%}
        {% if inputs.modules %}{{ inputs.modules }}{% else %}{{ facts.undocumented | slice(end=inputs.limit) }}{% endif %}
      id: document-module
      agent:
        extends: Coding
        max_turns: 25
        role: You write reference documentation for programmers who are new to this codebase.
        instructions: |
          Document the public names of {{ for_each.value }}.

          Read the module, then a caller and a test; code_facts finds them. Use the form of doc comment that the
          project uses, or else the language's own. Give what a caller cannot see from the signature: the purpose,
          units and ranges, errors, side effects and the order of calls. One sentence is often enough.
          Stop with the names that you documented.
        constraints:
          - Change only comments and docstrings, and only in this file.
          - State only what the code shows. Where it looks wrong, record a finding with code_facts.
          - Keep the comments that are there unless they are false.

  # Doc comments can break a build: examples in them are compiled or run in several languages.
  - id: verify
    name: Run the tests
    run: '{{ inputs.test_command | safe }}'

  - id: repair
    name: Repair the comments
    max_visits: 2
    agent:
      extends: Coding
      max_turns: 25
      instructions: |
        Doc comments were added, and the tests fail. Their output ends:

        {{ outputs.verify.stdout | split(pat="\n") | slice(start=-120) | join(sep="\n") | truncate(length=16000) }}
        {{ outputs.verify.stderr | split(pat="\n") | slice(start=-60) | join(sep="\n") | truncate(length=8000) }}

        Find the cause with git log and git show. Mend the comment, and undo any change to code.
        Confirm with run_tests.

  - id: give-up
    name: Report that every item failed
    run: |
      echo 'No module was documented: {{ errors.write | last | get(key="reason") }}' >&2
      echo 'To try again: capstan resume {{ session_id }} --failed' >&2
      exit 1

edges:
  - { from: baseline, to: analyze }
  - { from: analyze, to: write }
  - from: write
    to: give-up
    on: '{{ errors.write and errors.write | length == outputs.write | length }}'
  - { from: write, to: verify }
  - { from: verify, to: repair, on: failure }
  - { from: repair, to: verify }

# Agents get these as tools and cannot change them. The run fails unless they pass at its end.
config_overrides:
  commands:
    - name: run_tests
      command: '{{ inputs.test_command | safe }}'
