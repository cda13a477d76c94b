# Runs Claude Code, from @agentclientprotocol/claude-agent-acp on npm.
secrets: [ANTHROPIC_API_KEY]
steps:
  - id: greet
    agent:
      extends: Coding
      command: claude-agent-acp
      model: sonnet
      instructions: Write a greeting to hello.txt.
