import type { Command } from 'commander';

/** One command. Its action sets `process.exitCode` for anything but 0, or throws for 2. */
export interface Definition {
  /** One line for the list of commands. */
  summary: string;
  /** What its own help adds to that. */
  details?: string;
  examples: [string, ...string[]];
  /** Adds the arguments, the options and the action. */
  define(command: Command): void;
}

export function install(command: Command, definition: Definition): void {
  const { summary, details, examples } = definition;
  command
    .summary(summary)
    .description([`${summary}.`, details].filter(Boolean).join(' '))
    .addHelpText('after', `\nExamples:\n${examples.map((example) => `  capstan ${example}`).join('\n')}`)
    .showHelpAfterError('Add --help to see how it is used.');
  definition.define(command);
}
