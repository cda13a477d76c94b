# Runs OpenCode, from opencode-ai on npm.
secrets: [ANTHROPIC_API_KEY]
env:
  # Capstan can hold it to the step's toolboxes only if it asks.
  OPENCODE_PERMISSION: '{"edit": "ask", "bash": "ask", "webfetch": "ask"}'
steps:
  - id: greet
    agent:
      extends: Coding
      command: opencode acp
      instructions: Write a greeting to hello.txt.
      stop_schema:
        type: object
        properties: { file: { type: string } }
        required: [file]
