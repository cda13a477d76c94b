# capstan run examples/license-headers.yaml -i license=Apache-2.0
# Shell steps only, so it needs no model. `npm start` runs this one.
name: License headers
description: Gives every JavaScript and TypeScript file an SPDX header, and commits once a person approves.

inputs:
  license:
    description: An SPDX identifier.
    default: MIT

steps:
  - id: check
    run: |
      missing=$(git -c core.quotePath=false grep -L SPDX-License-Identifier -- '*.js' '*.ts' || true)
      if [ -n "$missing" ]; then
        echo "$missing"
        echo "Some files have no license header." >&2
        exit 1
      fi
      echo "Every file has a license header."
    max_visits: 2

  # A failed step's output is there for the step that mends it.
  - id: add-headers
    run: |
      header="// SPDX-License-Identifier: {{ inputs.license }}"
      while IFS= read -r file; do
        # A #! line has to stay first.
        skip=$(head -n 1 "$file" | grep -c '^#!' || true)
        draft=$(mktemp)
        { awk -v skip="$skip" 'NR <= skip' "$file"; echo "$header"; tail -n "+$((skip + 1))" "$file"; } > "$draft"
        cat "$draft" > "$file"
        rm "$draft"
        echo "$file"
      done <<< "{{ outputs.check.stdout | trim }}"

  - id: review
    feedback:
      message: The headers are in. Commit them with this message?
      value:
        message: Add {{ inputs.license }} license headers

  - id: commit
    run: |
      git commit --quiet --all --message "{{ outputs.review.message }}"
      git log -1 --oneline

edges:
  - { from: check, to: review, on: '{{ step_statuses.check and step_statuses.add-headers }}' }
  - { from: check, to: add-headers, on: failure }
  - { from: add-headers, to: check }
  - { from: review, to: commit }
