import { Command, CommanderError } from 'commander';
import manifest from '../package.json' with { type: 'json' };
import { COMMANDS } from './commands/index.ts';
import { EXIT } from './exit.ts';
import { install } from './options.ts';

const CLOSING_HELP = `
A run is named by its id, a unique prefix of it, or "last".

Exit status: 0 succeeded, 1 the run failed or was cancelled, 2 bad usage or input,
3 waiting for feedback, 130 Ctrl-C.

Examples:
  capstan init                   write a manifest for this repository
  capstan run starter.yaml       run it
  capstan help run               learn about a command`;

const named = (word = ''): typeof COMMANDS => COMMANDS.filter(({ name, alias }) => word === name || word === alias);

/** Loads only the command that was asked for. Help, and a slip of the hand, need them all. */
async function buildProgram(word: string | undefined): Promise<Command> {
  const program = new Command('capstan')
    .description(manifest.description)
    .version(manifest.version, '-V, --version', 'print the version')
    .helpOption('-h, --help', 'show this help')
    .enablePositionalOptions()
    .configureHelp({ subcommandTerm: (command) => command.name() })
    .addHelpText('after', CLOSING_HELP)
    .showHelpAfterError('Run "capstan --help" for the commands.')
    .exitOverride();
  const asked = named(word);
  for (const { name, alias, group, load } of asked.length > 0 ? asked : COMMANDS) {
    const command = program.command(name).helpGroup(`${group}:`);
    if (alias) command.alias(alias);
    install(command, await load());
  }
  return program.commandsGroup('Help:').helpCommand('help [command]', "Show a command's options, with examples");
}

/** Commander's own `help` goes one level deep, and answers a slip of the hand with the whole list. */
function withHelpAsOption(args: string[]): string[] {
  const [first, word, ...rest] = args;
  if (first !== 'help' || word === undefined || word === 'help') return args;
  return named(word).length > 0 ? [word, ...rest, '--help'] : [word];
}

export async function runProgram(given: string[]): Promise<void> {
  const args = withHelpAsOption(given);
  const program = await buildProgram(args[0]);
  try {
    await program.parseAsync(args, { from: 'user' });
  } catch (error) {
    // Commander has already printed its message, or the help.
    if (!(error instanceof CommanderError)) throw error;
    if (error.exitCode !== 0) process.exitCode = EXIT.refused;
  }
}
