name: fix-lint
description: Fix lint errors file by file, keeping the tests passing.

inputs:
  lint_command:
    description: The command that runs the linter. It must fail on errors, and name files from the repository's top.
  test_command:
    description: The command that runs the tests, or `true` if there are none.
  limit:
    type: Integer
    default: 50
    description: How many files to take in each round. There are three rounds at most.

steps:
  - id: lint
    name: Run the linter
    run: '{{ inputs.lint_command | safe }}'

  # Whatever the linter's format, the files at fault are the tracked ones that its report names.
  - id: files
    name: List the files with errors
    max_visits: 3
    run: |
      files=$(printf '%s\n' "{{ outputs.lint.stdout }}" "{{ outputs.lint.stderr }}" |
        sed -e $'s/\033\\[[0-9;]*m//g' -e '/^[>$] /d' |
        grep -aowFf <(git -c core.quotePath=false ls-files | grep -F .) | sort -u)
      if [ -z "$files" ]; then
        echo 'The linter failed without naming a file. See that lint_command works: capstan logs {{ session_id }} lint' >&2
        exit 1
      fi
      echo "$files"

  - id: fix
    name: Fix each file
    continue_on_error: true
    for_each:
      from: '{{ outputs.files | split(pat="\n") | slice(end=inputs.limit) }}'
      steps:
        - id: report
          run: |
            printf '%s\n' "{{ outputs.lint.stdout }}" "{{ outputs.lint.stderr }}" |
              grep -aF -B 1 -A 25 -e {{ for_each.value | quote }} | head -n 150
        - id: mend
          agent:
            extends: Coding
            max_turns: 30
            instructions: |
              Fix the lint errors in {{ for_each.value }}. This is the part of the report around it:

              {{ for_each.outputs.report }}

              Fix what each rule is there to catch. Where the linter can fix a rule itself, let it, on this file alone.
              The linter runs with `{{ inputs.lint_command }}`; errors in other files are being fixed by others.
              Stop with the rules that you fixed, once it reports nothing for this file.
            constraints:
              - Keep the behaviour and the public names as they are.
              - Do not change the linter's configuration. Silence a rule only on a line where it is wrong, with the reason.

  - id: test
    name: Run the tests
    run: '{{ inputs.test_command | safe }}'

  - id: repair
    name: Repair what the fixes broke
    max_visits: 2
    agent:
      extends: Coding
      max_turns: 40
      instructions: |
        Lint errors were fixed, and the tests fail. Their output ends:

        {{ outputs.test.stdout | split(pat="\n") | slice(start=-120) | join(sep="\n") | truncate(length=16000) }}
        {{ outputs.test.stderr | split(pat="\n") | slice(start=-60) | join(sep="\n") | truncate(length=8000) }}

        Find the fix that changed behaviour with git log and git show, and redo it so that both run_tests and
        run_linter pass. Fail the task if the tests failed before the fixes too.
      constraints:
        - Do not skip or weaken a test.

edges:
  - { from: lint, to: test }
  - { from: lint, to: files, on: failure }
  - { from: files, to: fix }
  - { from: fix, to: lint }
  - { from: test, to: repair, on: failure }
  - { from: repair, to: lint }

# Agents get these as tools and cannot change them. The run fails unless they pass at its end.
config_overrides:
  commands:
    - name: run_tests
      command: '{{ inputs.test_command | safe }}'
    - name: run_linter
      command: '{{ inputs.lint_command | safe }}'
