# Runs Codex, from @agentclientprotocol/codex-acp on npm.
secrets: [OPENAI_API_KEY]
steps:
  - id: greet
    agent:
      extends: Coding
      command: codex-acp
      model: gpt-5.5
      effort: high
      instructions: Write a greeting to hello.txt.
