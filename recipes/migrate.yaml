name: migrate
description: Migrate modules leaves first, in waves, by a plan that you approve.

inputs:
  goal:
    description: The change to make, such as "Convert JavaScript to strict TypeScript".
  matching:
    default: .
    description: A regular expression for the paths of the modules to migrate.
  test_command:
    description: The command that runs the tests.

steps:
  - id: baseline
    name: Check that the tests pass before the migration
    run: '{{ inputs.test_command | safe }}'

  - id: analyze
    name: Read the import graph
    run: capstan analyze --json

  # Each module comes in a later wave than those it imports, so the modules of one wave can be migrated at once.
  - id: waves
    name: Put the modules in waves
    run: |
      {% set facts = outputs.analyze | json_decode -%}
      {% set_global waves = [] -%}
      {% for layer in facts.layers -%}
        {% set_global wave = [] -%}
        {% for path in layer -%}
          {% if path is matching(inputs.matching) %}{% set_global wave = wave | concat(with=path) %}{% endif -%}
        {% endfor -%}
        {% if wave %}{% set_global waves = waves | concat(with=[wave]) %}{% endif -%}
      {% endfor -%}
      {% if waves %}printf '%s' {{ waves | json_encode | quote }}{% else %}echo 'No module matches {{ inputs.matching }}' >&2; exit 1{% endif %}

  - id: plan
    name: Draft the plan
    agent:
      max_turns: 40
      instructions: |
        Plan this migration: {{ inputs.goal }}

        The modules will be migrated in these waves, by engineers who each see one module and your plan:
        {{ outputs.waves | truncate(length=8000) }}

        Read a few typical modules, their tests and the build configuration. Then stop with a plan in three parts:
        1. Preparation: the tools, settings and shared code to put in place first, so that old and new modules work together.
        2. Rules for each module, exact enough that all come out alike, with a short before and after from this codebase.
        3. Clean-up: what to remove or tighten when the last module is done.
        The tests must pass after the preparation and after every wave.

  - id: approve
    name: Approve the plan
    feedback:
      message: Nothing has been changed yet. Edit the plan, drop modules from the waves, or approve as it is.
      value:
        plan: '{{ outputs.plan }}'
        waves: '{{ outputs.waves | json_decode }}'
      schema:
        type: object
        required: [plan, waves]
        additionalProperties: false
        properties:
          plan: { type: string }
          waves: { type: array, minItems: 1, items: { type: array, items: { type: string } } }

  - id: prepare
    name: Prepare the ground
    agent:
      extends: Coding
      max_turns: 50
      instructions: |
        Carry out only the preparation in this plan for "{{ inputs.goal }}". Migrate no module yet.

        {{ outputs.approve.plan }}

        Stop once run_tests passes, or at once if there is nothing to prepare.

  # The waves loop through the graph, so each leaves a snapshot and a run can be resumed at any of them.
  - id: wave
    name: Take the next wave
    max_visits: 500
    run: |
      {% set done = outputs.wave | default(value="0") | int -%}
      echo {{ done + 1 }}

  - id: modules
    name: Migrate the wave's modules
    max_visits: 500
    for_each:
      from: |
        {% set number = outputs.wave | int -%}
        {{ outputs.approve.waves | nth(n=number - 1) }}
      id: migrate-module
      agent:
        extends: Coding
        max_turns: 50
        instructions: |
          Migrate {{ for_each.value }}. The goal: {{ inputs.goal }}

          {{ outputs.approve.plan }}

          Follow the plan's rules for a module. Those that it imports have been migrated, unless they form a cycle with it.
          Those that import it have not, and must keep working: code_facts lists them, and the module's tests.
          Run those tests, then stop with what you changed. If the module needs no change, stop and say so.
        constraints:
          - Keep the behaviour as it is.
          - Change other files only as far as this module forces it. Others are migrating its neighbours right now.

  - id: verify
    name: Run the tests
    max_visits: 510
    run: '{{ inputs.test_command | safe }}'

  - id: repair
    name: Repair the wave
    max_visits: 10
    agent:
      extends: Coding
      max_turns: 50
      instructions: |
        The tests fail after wave {{ outputs.wave }} of the migration "{{ inputs.goal }}". Their output ends:

        {{ outputs.verify.stdout | split(pat="\n") | slice(start=-120) | join(sep="\n") | truncate(length=16000) }}
        {{ outputs.verify.stderr | split(pat="\n") | slice(start=-60) | join(sep="\n") | truncate(length=8000) }}

        Mend it within the approved plan, confirm with run_tests, and record the lesson with code_facts for later waves.

        {{ outputs.approve.plan }}
      constraints:
        - Do not undo a module's migration, or skip or weaken a test.

  - id: finish
    name: Clean up
    agent:
      extends: Coding
      max_turns: 50
      instructions: |
        The approved modules have been migrated for "{{ inputs.goal }}". Carry out the clean-up in this plan, as far as
        modules that were left out allow, and bring the documentation up to date.

        {{ outputs.approve.plan }}

        Stop once run_tests passes, with a summary of what is left to do by hand.

edges:
  - { from: baseline, to: analyze }
  - { from: analyze, to: waves }
  - { from: waves, to: plan }
  - { from: plan, to: approve }
  - { from: approve, to: prepare }
  - { from: prepare, to: wave }
  - { from: wave, to: modules }
  - { from: modules, to: verify }
  - { from: verify, to: repair, on: failure }
  - { from: repair, to: verify }
  - from: verify
    to: wave
    on: '{{ step_statuses.verify and outputs.wave | int < outputs.approve.waves | length }}'
  - { from: verify, to: finish }

# Agents get these as tools and cannot change them. The run fails unless they pass at its end.
config_overrides:
  commands:
    - name: run_tests
      command: '{{ inputs.test_command | safe }}'
