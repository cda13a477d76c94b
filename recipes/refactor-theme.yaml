name: refactor-theme
description: Refactor a Shopify theme, and prove with screenshots that its pages look the same.

inputs:
  goal:
    default: Move repeated markup into snippets, replace deprecated tags and filters, and remove dead code.
    description: What the refactoring should achieve.

# Only what these pages show is protected. Add `data` for the products and collections that they should display.
x-visual-check: &check
  theme: .
  pages:
    - template: index

steps:
  # Fonts differ between machines, so this makes its own baselines. On the run's branch they replace any in
  # __snapshots__/ that differ. Remove `accept` to fail instead when the pages no longer match the committed ones.
  - id: baseline
    name: Record how the pages look now, replacing older baselines
    visual_check:
      <<: *check
      accept: true

  - id: plan
    name: Divide the work
    agent:
      max_turns: 40
      instructions: |
        Plan a refactoring of this Shopify theme: {{ inputs.goal }}

        Screenshots protect these pages, so keep to the sections, snippets and assets that they use:
        {{ outputs.baseline | map(attribute="page") | join(sep=", ") }}

        Stop with the most valuable tasks. Each goes to an engineer who sees nothing else, and all run at once, so
        name each task's files and give no file to two tasks.
      stop_schema:
        type: object
        required: [tasks]
        additionalProperties: false
        properties:
          tasks: { type: array, maxItems: 12, items: { type: string } }

  - id: refactor
    name: Carry out each task
    continue_on_error: true
    for_each:
      from: '{{ outputs.plan.tasks }}'
      id: refactor-part
      agent:
        extends: Coding
        max_turns: 40
        instructions: |
          Refactor this part of a Shopify theme:

          {{ for_each.value }}

          The pages must render as they do now, pixel for pixel. A snippet called with `render` sees none of its
          caller's variables, so pass it each one. Stop with what you changed.
        constraints:
          - Keep section names, block types and setting ids. Merchants' saved content refers to them.
          - Keep the class names, ids and data attributes that styles and scripts use.
          - Do not touch __snapshots__/ or config/settings_data.json.

  - id: compare
    name: Compare the pages with their baselines
    visual_check: *check

  - id: repair
    name: Restore the look
    max_visits: 3
    agent:
      extends: Coding
      max_turns: 40
      instructions: |
        A refactoring of this theme was meant to change nothing visible, and the visual check failed:

        {{ errors.compare | last | json_encode | truncate(length=8000) }}

        The HTML that each page had before is in __snapshots__/, beside its image. Read it, and compare it with
        what the templates give now. The first difference, given above, may be a harmless one.
        Find the cause with git log and git show, and restore the old rendering while keeping the refactoring.
        Look for variables not passed to a snippet, whitespace between inline elements, and the order of styles.
        Fail the task, with the reason, if the difference is one that the goal calls for: {{ inputs.goal }}
      constraints:
        - Do not change anything in __snapshots__/.

  - id: review
    name: Approve the new look
    feedback:
      message: The pages look different. Compare the images in `capstan ui`, and approve to make them the new baselines.
      value:
        reason: '{{ outputs.repair.reason | default(value="The difference could not be removed.") }}'

  - id: accept
    name: Record the new look
    visual_check:
      <<: *check
      accept: true

  - id: give-up
    name: Report that every item failed
    run: |
      echo 'No task was carried out: {{ errors.refactor | last | get(key="reason") }}' >&2
      echo 'To try again: capstan resume {{ session_id }} --from refactor' >&2
      exit 1

edges:
  - { from: baseline, to: plan }
  - { from: plan, to: refactor }
  - from: refactor
    to: give-up
    on: '{{ errors.refactor and errors.refactor | length == outputs.refactor | length }}'
  - { from: refactor, to: compare }
  - { from: compare, to: repair, on: failure }
  - { from: repair, to: compare }
  - { from: repair, to: review, on: failure }
  - { from: review, to: accept }
