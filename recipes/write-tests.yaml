name: write-tests
description: Write regression tests for untested modules, and repair them until they pass.

inputs:
  test_command:
    description: The command that runs the tests.
  limit:
    type: Integer
    default: 10
    description: How many untested modules to take, the most imported first.
  modules:
    type: Array
    required: false
    description: The paths to test, in place of the untested ones.

steps:
  - id: analyze
    name: Find untested modules
    run: capstan analyze --json

  # A suite that fails already would send the repairs after the wrong faults. Run fix-tests first.
  - id: baseline
    name: Check that the present tests pass
    run: |
      {% set facts = outputs.analyze | json_decode -%}
      {% if facts.test_layout.files > 0 %}{{ inputs.test_command | safe }}{% else %}echo 'There are no tests yet.'{% endif %}

  - id: write
    name: Write tests, module by module
    # A module that cannot be tested is left out, and the others still land.
    continue_on_error: true
    for_each:
      from: |
        {% set facts = outputs.analyze | json_decode -%}
        {% if inputs.modules %}{{ inputs.modules }}{% else %}{{ facts.untested | slice(end=inputs.limit) }}{% endif %}
      id: test-module
      agent:
        extends: Coding
        max_turns: 40
        role: You write regression tests, which pin down what code does today.
        instructions: |
          Write tests for {{ for_each.value }}.

          1. Read the module. Ask code_facts who imports it, and read a caller to see how it is really used.
          2. Read one or two existing tests. Follow their framework, place, naming and helpers.
          3. Test each public name through its public interface: the usual case, the boundaries and the errors.
          4. Run your new tests, and mend them until they pass. The whole suite runs with: {{ inputs.test_command }}

          If the code looks wrong, test what it does now, say so in a comment, and record a finding with code_facts.
          Stop with the test file's path and what it covers. Fail the task if the module cannot be tested as it is.
        constraints:
          - Change no behaviour, existing test, configuration or dependency. Others are testing other modules right now.
          - Assert exact values. A test that would pass with the code broken is worse than none.
          - Use the real collaborators. Stand in only for the network, the clock and randomness.

  - id: verify
    name: Run the whole suite
    run: '{{ inputs.test_command | safe }}'

  - id: repair
    name: Repair the new tests
    max_visits: 3
    agent:
      extends: Coding
      max_turns: 40
      instructions: |
        New regression tests were added, and now the suite fails. Its output ends:

        {{ outputs.verify.stdout | split(pat="\n") | slice(start=-120) | join(sep="\n") | truncate(length=16000) }}
        {{ outputs.verify.stderr | split(pat="\n") | slice(start=-60) | join(sep="\n") | truncate(length=8000) }}

        The code under test is right by definition, so mend the new tests; git log shows which they are.
        They were written apart: look for shared state, clashing names and dependence on order.
        Confirm with run_tests, then stop with what was wrong.
      constraints:
        - Change only the new tests.
        - Do not skip a test or loosen an assertion to make it pass.

  - id: give-up
    name: Report that every item failed
    run: |
      echo 'No module got tests: {{ errors.write | last | get(key="reason") }}' >&2
      echo 'To try again: capstan resume {{ session_id }} --failed' >&2
      exit 1

edges:
  - { from: analyze, to: baseline }
  - { from: baseline, to: write }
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
