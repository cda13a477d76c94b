// Arguments and options that several commands share, and the parsers of their values.
import { Argument, type Command, InvalidArgumentError, Option } from 'commander';
import { parseDuration } from '../common/duration.ts';

export interface JsonFlag {
  json?: boolean;
}

export const runArgument = ({ orBatch = false } = {}): Argument =>
  new Argument('<run>', `${orBatch ? "a run's or a batch's" : "a run's"} id, a unique prefix of it, or "last"`);

export const inputOption = (description = 'give an input; repeat for more'): Option =>
  new Option('-i, --input <name=value>', description).argParser(addInput);

export const itemOption = (description: string): Option =>
  new Option('--item <item>', `${description}: an index from 0, or a glob over the items' values`);

export interface SelectionFlags {
  sample?: number;
  only?: string[];
}

export const addSelectionOptions = (command: Command): Command =>
  command
    .option('--sample <n>', "run only this many of the first loop's items, spread evenly, then pause", integerFrom(1))
    .option('--only <item...>', 'run only these items of the first loop, then pause');

export const requestOption = (): Option => new Option('--request <id>', 'which request, when several wait');

function addInput(text: string, earlier: Record<string, string> | undefined): Record<string, string> {
  const at = text.indexOf('=');
  if (at < 1) throw new InvalidArgumentError('Write it as NAME=VALUE.');
  return { ...earlier, [text.slice(0, at)]: text.slice(at + 1) };
}

/** An empty value is most often a shell variable that is not set, and must not pass for the default. */
export function nonEmpty(fix: string): (text: string) => string {
  return (text) => {
    if (text.trim() === '') throw new InvalidArgumentError(`It is empty. ${fix}`);
    return text;
  };
}

export const repository = nonEmpty("Give a repository's path or URL, or leave the option out.");

export function integerFrom(least: number): (text: string) => number {
  return (text) => {
    if (/^\d{1,15}$/.test(text) && Number(text) >= least) return Number(text);
    throw new InvalidArgumentError(`Give a whole number, ${least} or more.`);
  };
}

export function duration(text: string): number {
  const ms = parseDuration(text);
  if (ms === undefined) throw new InvalidArgumentError('Give a duration such as 90s, 10m, 2h or 7d.');
  return ms;
}

/** A step's id never starts with a digit, so digits are a snapshot's number. */
export const snapshotName = (text: string): number | string => (/^\d+$/.test(text) ? Number(text) : text);

/** One command. Its action sets `process.exitCode` for anything but 0, or throws for 2. */
export interface Definition {
  /** One line for the list of commands. */
  summary: string;
  /** What its own help adds to that. */
  details?: string;
  examples: [string, ...string[]];
  /** False for a command that has no result to print with `--json`. */
  hasJson?: false;
  /** Adds the arguments, the options and the action. */
  define(command: Command): void;
}

export function install(command: Command, definition: Definition): void {
  const { summary, details, examples, hasJson = true } = definition;
  command
    .summary(summary)
    .description([`${summary}.`, details].filter(Boolean).join(' '))
    .addHelpText('after', `\nExamples:\n${examples.map((example) => `  capstan ${example}`).join('\n')}`)
    .showHelpAfterError('Add --help to see how it is used.');
  definition.define(command);
  if (hasJson) command.option('--json', 'print the result as one JSON value');
}
