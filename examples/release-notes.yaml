# capstan run examples/release-notes.yaml -i since=v1.4.0
# Needs a model: set CAPSTAN_MODEL and its provider's key.
name: Release notes
description: Drafts release notes from the commits since a tag, lets a person edit them, and saves them as an artifact.

inputs:
  since:
    description: The last release's tag or commit.

steps:
  - id: commits
    run: git log --no-merges --format='%s%n%b' --end-of-options "{{ inputs.since }}..HEAD"

  - id: draft
    structured_prompt:
      prompt: |
        Write release notes for the people who use this project. Give one sentence to each change
        that they would notice, the most important first, and leave the rest out.

        {{ outputs.commits }}
      returns: string_array

  # One bare expression keeps its type, so the person edits a list and the schema holds them to one.
  - id: review
    feedback:
      message: Edit or approve the notes.
      value: '{{ outputs.draft }}'
      schema: string_array

  - id: save
    save_artifact:
      name: Release notes
      content: |
        # Changes since {{ inputs.since }}
        {% for note in outputs.review %}
        - {{ note }}
        {%- endfor %}
