# Runs Gemini CLI, from @google/gemini-cli on npm.
secrets: [GEMINI_API_KEY]
steps:
  - id: greet
    agent:
      extends: Coding
      command: gemini --acp
      model: gemini-2.5-pro
      instructions: Write a greeting to hello.txt.
