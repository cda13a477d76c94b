# capstan run examples/each-file.yaml -i files='*.py' -i command='pyupgrade --exit-zero-even-if-changed' -i check=pytest
# If the check fails, mend that step and `capstan resume last --manifest FILE`: the edits are not made again.
name: Each file
description: Runs a command on many files in parallel, merges the edits, and checks the result.

inputs:
  files:
    description: A git pathspec, such as *.py.
  command:
    description: Gets one file's path as its last argument, and edits that file.
  check:
    description: Has to pass once the edits are together.
    default: git diff --check

steps:
  - id: list
    run: git -c core.quotePath=false ls-files -- "{{ inputs.files }}"

  # Each item works in a checkout of its own. The changes land in the order of the list.
  - id: edit
    for_each:
      from: '{{ outputs.list | split(pat="\n") | filter(value) }}'
      concurrency: 8
      run: '{{ inputs.command | safe }} "./{{ for_each.value }}"'

  - id: check
    run: '{{ inputs.check | safe }}'
