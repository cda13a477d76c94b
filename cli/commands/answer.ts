import { InvalidArgumentError, Option } from 'commander';
import { type Capstan, readAnswer, type WaitingRequest } from '../../client/index.ts';
import { CapstanError, messageOf } from '../../common/errors.ts';
import type { Json } from '../../common/json.ts';
import { shellWord } from '../../common/shell-word.ts';
import { Draft } from '../draft.ts';
import { addFollowOptions, type FollowFlags, followRun } from '../follow/index.ts';
import { batchNamed, followMany } from '../follow/many.ts';
import { type Definition, requestOption, runArgument } from '../options.ts';
import { screen } from '../terminal/screen.ts';

interface Flags extends FollowFlags {
  request?: string;
  by?: string;
  /** Boxed, since commander would turn a bare null into an empty string. */
  value?: { json: Json };
  file?: string;
  edit?: boolean;
}

const byOption = (): Option => new Option('--by <name>', "who answers; by default the name in git's settings");

function parseValue(text: string): { json: Json } {
  try {
    return { json: JSON.parse(text) as Json };
  } catch (error) {
    throw new InvalidArgumentError(`It is not JSON (${messageOf(error)}). Text needs quotes of its own: '"text"'.`);
  }
}

async function approveEdited(
  capstan: Capstan,
  run: string,
  { request, value }: WaitingRequest,
  by?: string,
): Promise<void> {
  const draft = await Draft.of(value);
  try {
    await screen.lend(async () => capstan.approve(run, { request, by, value: await draft.edit() }));
  } catch (error) {
    const again = ['capstan', 'approve', run, '--request', request, '--file', draft.file].map(shellWord).join(' ');
    throw new CapstanError(`${messageOf(error)}\nYour edit is kept. Mend the file, then: ${again}`);
  }
  await draft.discard();
}

async function givenValue({ file, value }: Flags, { schema }: WaitingRequest): Promise<Json | undefined> {
  return file === undefined ? value?.json : readAnswer(file, schema);
}

function approveAll(batch: string, flags: Flags): Promise<void> {
  if (flags.edit) throw new CapstanError(`--edit takes one run. "capstan status ${batch}" lists them.`);
  return followMany(flags, async (capstan, options) => {
    const { request } = flags;
    const waiting = flags.file === undefined ? [] : (await capstan.batch(batch)).runs.flatMap((run) => run.waiting);
    const open = waiting.find((each) => request === undefined || [each.request, each.step].includes(request));
    const value = open ? await givenValue(flags, open) : flags.value?.json;
    return capstan.approveBatch(batch, { ...options, request, value, by: flags.by });
  });
}

async function approve(name: string, flags: Flags): Promise<void> {
  const batch = await batchNamed(name);
  if (batch) return approveAll(batch, flags);
  return followRun(flags, async (capstan) => {
    const run = await capstan.resolve(name);
    const open = await capstan.request(run, flags.request);
    if (flags.edit) await approveEdited(capstan, run, open, flags.by);
    else await capstan.approve(run, { request: open.request, by: flags.by, value: await givenValue(flags, open) });
    return { run, answered: open.request };
  });
}

export const approveCommand: Definition = {
  summary: 'Approve what a run waits for, then follow it',
  details: 'With no value, the one that the step proposed is approved. A value that breaks the schema is not sent.',
  examples: ['approve last', 'approve last --edit', `approve last --value '{"version": "2.0.0"}'`],
  define(command) {
    const value = new Option('--value <json>', 'approve this value instead').argParser(parseValue);
    command
      .addArgument(runArgument({ orBatch: true }))
      .addOption(requestOption())
      .addOption(byOption())
      .addOption(value.conflicts(['file', 'edit']))
      .addOption(new Option('--file <file>', 'approve the value in this JSON, YAML or text file').conflicts('edit'))
      .option('--edit', 'change the value in $EDITOR first');
    addFollowOptions(command).action(approve);
  },
};

async function refuse(
  name: string,
  flags: FollowFlags & { request?: string; reason?: string; by?: string },
): Promise<void> {
  const batch = await batchNamed(name);
  const answer = { request: flags.request, reason: flags.reason, by: flags.by };
  if (batch) return followMany(flags, (capstan, options) => capstan.refuseBatch(batch, { ...options, ...answer }));
  return followRun(flags, async (capstan) => {
    const run = await capstan.resolve(name);
    const { request } = await capstan.request(run, flags.request);
    await capstan.refuse(run, { request, reason: flags.reason, by: flags.by });
    return { run, answered: request };
  });
}

export const refuseCommand: Definition = {
  summary: 'Refuse what a run waits for, then follow it',
  details: 'The feedback step fails, and the run takes its failure edge if it has one.',
  examples: ['refuse last --reason "Keep the old name as an alias"'],
  define(command) {
    command
      .addArgument(runArgument({ orBatch: true }))
      .addOption(requestOption())
      .addOption(byOption())
      .option('--reason <text>', 'why; later steps can read it');
    addFollowOptions(command).action(refuse);
  },
};
