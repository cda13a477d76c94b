import { Option } from 'commander';
import type { MemberVerdict, ResumeOptions } from '../../client/index.ts';
import { CapstanError } from '../../common/errors.ts';
import { withClient } from '../client.ts';
import { EXIT } from '../exit.ts';
import { addFollowOptions, type FollowFlags, followRun } from '../follow/index.ts';
import { batchNamed, followMany } from '../follow/many.ts';
import { addSelectionOptions, type Definition, inputOption, nonEmpty, runArgument, snapshotName } from '../options.ts';
import { ask, canAsk, printJson, report, say } from '../terminal/output.ts';
import { oneLine } from '../terminal/text.ts';
import { count, number } from '../views/format.ts';

interface Flags extends FollowFlags, Omit<ResumeOptions, 'manifest' | 'inputs' | 'textInputs'> {
  manifest?: string;
  input?: Record<string, string>;
  check?: boolean;
}

function verdictView({ run, snapshot, items, notes }: Omit<MemberVerdict, 'repository'>): string[] {
  if (run === null) return ['It would start from the beginning.'];
  // "From its start" would suggest that the kept items run again.
  const start = items?.kept ? 'in its first step' : 'from its start';
  return [
    `Run ${oneLine(run)} can be resumed ${snapshot === 0 ? start : `after snapshot ${snapshot}`}.`,
    ...(items ? [`${count(items.kept, 'item')} would be kept, and ${number(items.to_run)} would run.`] : []),
    ...notes.map(oneLine),
  ];
}

async function check(run: string, options: ResumeOptions, flags: Flags): Promise<void> {
  const verdict = await withClient((capstan) => capstan.checkResume(run, options));
  if (verdict.compatible) return report(flags, verdict, () => verdictView(verdict));
  process.exitCode = EXIT.refused;
  if (flags.json) await printJson(verdict);
  throw new CapstanError(verdict.reason ?? 'The run cannot be resumed.');
}

async function checkBatch(batch: string, options: ResumeOptions, flags: Flags): Promise<void> {
  const verdicts = await withClient((capstan) => capstan.checkResumeBatch(batch, options));
  const faults = verdicts.filter(({ compatible }) => !compatible);
  if (faults.length === 0)
    return report(flags, verdicts, () =>
      verdicts.length === 0
        ? [`No run of ${batch} has stopped short, so there is nothing to resume.`]
        : verdicts.map((verdict) => `${oneLine(verdict.repository)}: ${verdictView(verdict).join(' ')}`),
    );
  process.exitCode = EXIT.refused;
  if (flags.json) await printJson(verdicts);
  throw new CapstanError(
    faults.map(({ repository, reason }) => `${repository} cannot be resumed. ${reason}`).join('\n'),
  );
}

/** Finished items are paid for again only if the person at the terminal agrees. */
async function confirmRepeats(run: string, batch: string | undefined, options: ResumeOptions): Promise<void> {
  const verdicts = await withClient<{ repeats: number }[]>(
    async (capstan) => (batch ? capstan.checkResumeBatch(batch, options) : [await capstan.checkResume(run, options)]),
    { onNotice() {} },
  );
  const repeats = verdicts.reduce((sum, verdict) => sum + verdict.repeats, 0);
  if (repeats === 0) return;
  say([
    `The loop's body has changed, so ${count(repeats, 'finished item')} would run again. With --failed, finished items are kept.`,
  ]);
  const answer = await ask('Run them again? [y/N] ', new AbortController().signal);
  if (!/^y(es)?$/i.test(answer ?? ''))
    throw new CapstanError('Nothing was started. Add --failed to run only the failed and pending items.');
}

async function resume(run: string, flags: Flags): Promise<void> {
  const { after, from, manifest, failed, redo, drop, note, step, onto, sample, only } = flags;
  const options = {
    after,
    from,
    manifest,
    failed,
    redo,
    drop,
    note,
    step,
    onto,
    sample,
    only,
    textInputs: flags.input,
  };
  const batch = await batchNamed(run);
  if (flags.check) return batch ? checkBatch(batch, options, flags) : check(run, options, flags);
  if (manifest !== undefined && canAsk()) await confirmRepeats(run, batch, options);
  if (batch) return followMany(flags, (capstan, following) => capstan.resumeBatch(batch, { ...options, ...following }));
  return followRun(flags, async (capstan) => ({ run: await capstan.resume(run, options) }));
}

export const resumeCommand: Definition = {
  summary: 'Start a new run from a snapshot of an earlier one',
  details:
    'Files and outputs are restored. By default it goes on from the step that failed, paused or was interrupted, and keeps its finished items. ' +
    "An item is an index from 0, or a glob over the items' values.",
  examples: [
    'resume last',
    'resume last --failed --manifest mended.yaml',
    'resume last --redo src/a.js --note "Keep the old name" --drop "vendor/**"',
    'resume last --onto main',
    'resume last --from test --check',
  ],
  define(command) {
    const after = new Option('--after <snapshot>', "go on after this snapshot: a number, or a step's id");
    command
      .addArgument(runArgument({ orBatch: true }))
      .addOption(after.argParser(snapshotName).conflicts('from'))
      .option('--from <step>', "run this step's last visit again")
      .option('--manifest <file>', 'use a changed manifest; the steps already taken must be the same')
      .addOption(inputOption('give an input that the changed manifest adds'))
      .option('--failed', 'go back to the loop, and run its failed and pending items')
      .option('--redo <item...>', 'go back to the loop, and run these items without their earlier change')
      .option('--note <text>', 'tell this to the agents of the items that run again')
      .option('--drop <item...>', "go back to the loop, and take these items' changes out")
      .option(
        '--onto <ref>',
        'move the run to a newer base, and run the items that conflict with it',
        nonEmpty('Name a branch, a tag or a commit.'),
      )
      .option('--step <step>', 'the loop to go back to; by default the last that has such items')
      .option('--check', 'only say whether it can be resumed');
    addFollowOptions(addSelectionOptions(command)).action(resume);
  },
};
