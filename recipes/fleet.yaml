name: fleet
description: Run one script in many repositories, and open a pull request wherever it changes something.

# Try a few repositories first, and then do the rest:
#   capstan run fleet.yaml -i title=… -i script=… --repos services.txt --sample 3
#   capstan resume BATCH
inputs:
  title:
    description: The title of each pull request.
  script:
    description: The shell script that makes the change. It should do nothing where the change has been made.
  body:
    default: ''
    description: Why the change is made.
  branch:
    default: ''
    description: The branch to push to. By default it is named after the title, so that running this again updates the same pull requests.

steps:
  - id: change
    name: Make the change
    run: '{{ inputs.script | safe }}'

  - id: propose
    name: Open the pull request
    pull_request:
      title: '{{ inputs.title }}'
      body: '{{ inputs.body }}'
      branch: '{% if inputs.branch %}{{ inputs.branch }}{% else %}fleet-{{ inputs.title | slugify }}{% endif %}'
