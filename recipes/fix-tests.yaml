name: fix-tests
description: Find why tests fail, and fix each cause. Asks before it keeps a change to an existing test.

inputs:
  test_command:
    description: The command that runs the tests.

steps:
  - id: start
    name: Note the starting commit
    run: git rev-parse HEAD

  - id: test
    name: Run the tests
    run: '{{ inputs.test_command | safe }}'

  - id: diagnose
    name: Group the failures by cause
    max_visits: 3
    agent:
      max_turns: 30
      instructions: |
        The tests fail under `{{ inputs.test_command }}`. The output ends:

        {{ outputs.test.stdout | split(pat="\n") | slice(start=-120) | join(sep="\n") | truncate(length=16000) }}
        {{ outputs.test.stderr | split(pat="\n") | slice(start=-60) | join(sep="\n") | truncate(length=8000) }}
        {% if outputs.fix is defined %}
        An earlier round of fixes was not enough. It reported: {{ outputs.fix | json_encode | truncate(length=6000) }}
        {% endif %}
        Read the failing tests and the code that they reach, and work out why they fail.
        Stop with one entry for each root cause: twenty failures with one cause are one entry, and so are causes
        that lie in the same function. Each entry goes to an engineer who sees nothing else, so name the failing
        tests, the file and line at fault, and the evidence.
        Fail the task if the cause is outside the repository, such as a missing service or credential.
      stop_schema:
        type: object
        required: [causes]
        additionalProperties: false
        properties:
          causes: { type: array, minItems: 1, maxItems: 12, items: { type: string } }

  - id: fix
    name: Fix each cause
    continue_on_error: true
    for_each:
      from: '{{ outputs.diagnose.causes }}'
      id: fix-cause
      agent:
        extends: Coding
        max_turns: 50
        instructions: |
          Fix this cause of failing tests:

          {{ for_each.value }}

          Reproduce the failure first, and check the diagnosis against what you see. Then make the smallest change
          that removes the cause, and run those tests again. Other failures are being fixed by others: leave them.
          Stop with the cause and the fix.
        constraints:
          - Take the test to be right. Change one only where git log or the documentation shows that it is out of date.
          - Do not delete or skip a test, special-case its input, or add a retry or a sleep.

  - id: edited-tests
    name: List the tests that lost lines or gained a skip, and changes to how they run
    run: |
      git -c core.quotePath=false diff --name-only --no-renames --diff-filter=MD {{ outputs.start | quote }} |
        grep -E '(^|[/_.-])(tests?|specs?)[/_.-]' |
        while IFS= read -r file; do
          if git diff --unified=0 {{ outputs.start | quote }} -- "$file" | grep -qE '^-([^-]|$)|^\+.*([Ss]kip|xfail|\.only|ignore)'; then
            echo "$file"
          fi
        done
      # The command is locked, but not the script or the settings that it reads.
      git -c core.quotePath=false diff --name-only -G '"(pre|post)?test[^"]*" *:' {{ outputs.start | quote }} -- '*package.json'
      git -c core.quotePath=false diff --name-only {{ outputs.start | quote }} -- \
        '*jest.config.*' '*vitest.config.*' '*.mocharc*' '*pytest.ini' '*.rspec'

  - id: review
    name: Approve the changes to tests
    feedback:
      message: The suite passes, but these tests or their settings were changed on the way. See them with `capstan diff {{ session_id }}`.
      value:
        changed_tests: '{{ outputs.edited-tests | split(pat="\n") }}'

edges:
  - { from: start, to: test }
  - { from: test, to: edited-tests }
  - { from: test, to: diagnose, on: failure }
  - { from: diagnose, to: fix }
  - { from: fix, to: test }
  - { from: edited-tests, to: review, on: '{{ outputs.edited-tests != "" }}' }

# Agents get these as tools and cannot change them. The run fails unless they pass at its end.
config_overrides:
  commands:
    - name: run_tests
      command: '{{ inputs.test_command | safe }}'
