name: upgrade-dependency
description: Upgrade one dependency and adapt the code to it. Asks first if there are breaking changes.

inputs:
  dependency:
    description: The package to upgrade, as `capstan analyze` lists it.
  version:
    default: latest
    description: The version to move to.
  test_command:
    description: The command that runs the tests.

steps:
  - id: baseline
    name: Check that the tests pass before the upgrade
    run: '{{ inputs.test_command | safe }}'

  - id: research
    name: Read what changed
    agent:
      toolboxes: [research, dangerous]
      max_turns: 40
      instructions: |
        We mean to upgrade {{ inputs.dependency }} to version {{ inputs.version }}. Find out what that takes.

        1. Find the version in use, from the lock file if there is one, and ask the package manager for the target's number.
        2. Read the changelog or the migration guide for every release between the two.
        3. Search this repository for each use of what was removed or changed, and check the runtime and the peer
           packages that the target needs.

        List only the breaking changes that touch this repository, each with its files and its remedy. If you could
        not read the release notes of a major version, list that as a breaking change.
        Fail the task if the repository does not use the package, or has that version already.
      constraints:
        - Change no file.
      stop_schema:
        type: object
        required: [current, target, breaking_changes]
        additionalProperties: false
        properties:
          current: { type: string }
          target: { type: string }
          breaking_changes: { type: array, items: { type: string } }

  - id: approve
    name: Approve the breaking changes
    feedback:
      message: Upgrading {{ inputs.dependency }} needs changes to the code. Approve, edit or refuse the plan.
      value: '{{ outputs.research }}'

  - id: upgrade
    name: Upgrade and adapt
    agent:
      extends: Coding
      max_turns: 80
      instructions: |
        {% set plan = outputs.approve | default(value=outputs.research) -%}
        Upgrade {{ inputs.dependency }} from {{ plan.current }} to {{ plan.target }}.

        Use the project's package manager, so that the manifest, the lock file and the installed copy agree, and keep
        the style of version range that the project uses. In a monorepo, upgrade every package that declares it.
        {% for change in plan.breaking_changes %}
        - {{ change }}
        {%- endfor %}

        Check that the installed version is the target, run run_tests, and stop with what you changed.
      constraints:
        - Upgrade another package only where the target requires it.
        - Do not edit a lock file by hand, or force an install past a conflict.

  - id: verify
    name: Run the tests
    run: '{{ inputs.test_command | safe }}'

  - id: repair
    name: Adapt what still breaks
    max_visits: 3
    agent:
      extends: Coding
      max_turns: 50
      instructions: |
        The tests passed until {{ inputs.dependency }} was upgraded. Their output now ends:

        {{ outputs.verify.stdout | split(pat="\n") | slice(start=-120) | join(sep="\n") | truncate(length=16000) }}
        {{ outputs.verify.stderr | split(pat="\n") | slice(start=-60) | join(sep="\n") | truncate(length=8000) }}

        Read the installed package's source or changelog to see what changed, and adapt our code to it.
        Confirm with run_tests, then stop with what was wrong.
      constraints:
        - Do not go back to the old version or patch the installed package.
        - Do not skip or weaken a test.

edges:
  - { from: baseline, to: research }
  - { from: research, to: approve, on: '{{ outputs.research.breaking_changes | length > 0 }}' }
  - { from: research, to: upgrade }
  - { from: approve, to: upgrade }
  - { from: upgrade, to: verify }
  - { from: verify, to: repair, on: failure }
  - { from: repair, to: verify }

# Agents get these as tools and cannot change them. The run fails unless they pass at its end.
config_overrides:
  commands:
    - name: run_tests
      command: '{{ inputs.test_command | safe }}'
