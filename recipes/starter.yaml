# A first task, which needs no model. It leaves a branch with one new file; your working tree stays as it is.
name: starter
description: Run the tests, and write a map of the codebase to CODEBASE.md.

inputs:
  test_command:
    description: The command that runs the tests.
    required: false

# With no `edges`, steps run in order.
steps:
  - id: analyze
    name: Read the codebase
    run: capstan analyze --json

  - id: test
    name: Run the tests
    continue_on_error: true
    run: |
      {% if inputs.test_command %}{{ inputs.test_command | safe }}{% else %}echo 'No test command is known.'{% endif %}

  - id: map
    name: Write the map
    commit: Add a map of the codebase
    # A value in a script is data: whatever is in a file's name, it is never run.
    run: |
      {% set facts = outputs.analyze | json_decode -%}
      cat > CODEBASE.md <<'END'
      # Map of the codebase

      {% for language in facts.languages -%}
      - {{ language.name }} files: {{ language.files }}
      {% endfor -%}
      - Tests: {% if not inputs.test_command %}not run{% elif step_statuses.test %}passing{% else %}failing{% endif %}

      | Module | Public names | Tests |
      | --- | --- | --- |
      {% for module in facts.modules | slice(end=500) -%}
      | {{ module.path }} | {{ module.exports | join(sep=", ") }} | {{ module.tests | length }} |
      {% endfor %}
      {% if facts.modules | length > 500 %}These are the first 500 of {{ facts.modules | length }} modules.{% endif %}
      END
      git add --force CODEBASE.md
      echo 'Wrote CODEBASE.md.'
