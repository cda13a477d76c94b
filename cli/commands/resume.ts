import { Option } from 'commander';
import type { ResumeOptions } from '../../client/index.ts';
import { CapstanError } from '../../common/errors.ts';
import { withClient } from '../client.ts';
import { EXIT } from '../exit.ts';
import { addFollowOptions, type FollowFlags, followRun } from '../follow/index.ts';
import { type Definition, inputOption, runArgument, snapshotName } from '../options.ts';
import { printJson, report } from '../terminal/output.ts';
import { oneLine } from '../terminal/text.ts';

interface Flags extends FollowFlags {
  after?: number | string;
  from?: string;
  manifest?: string;
  input?: Record<string, string>;
  check?: boolean;
}

async function check(run: string, options: ResumeOptions, flags: Flags): Promise<void> {
  const verdict = await withClient((capstan) => capstan.checkResume(run, options));
  if (verdict.compatible) {
    const point = verdict.snapshot === 0 ? 'from its start' : `after snapshot ${verdict.snapshot}`;
    return report(flags, verdict, () => [
      `Run ${oneLine(verdict.run)} can be resumed ${point}.`,
      ...verdict.notes.map(oneLine),
    ]);
  }
  process.exitCode = EXIT.refused;
  if (flags.json) await printJson(verdict);
  throw new CapstanError(verdict.reason ?? 'The run cannot be resumed.');
}

function resume(run: string, flags: Flags): Promise<void> {
  const options = { after: flags.after, from: flags.from, manifest: flags.manifest, textInputs: flags.input };
  if (flags.check) return check(run, options, flags);
  return followRun(flags, async (capstan) => ({ run: await capstan.resume(run, options) }));
}

export const resumeCommand: Definition = {
  summary: 'Start a new run from a snapshot of an earlier one',
  details: 'Files and outputs are restored. By default it goes on from the step that failed or was interrupted.',
  examples: ['resume last', 'resume last --manifest mended.yaml', 'resume last --from test --check'],
  define(command) {
    const after = new Option('--after <snapshot>', "go on after this snapshot: a number, or a step's id");
    command
      .addArgument(runArgument())
      .addOption(after.argParser(snapshotName).conflicts('from'))
      .option('--from <step>', "run this step's last visit again")
      .option('--manifest <file>', 'use a changed manifest; the steps already taken must be the same')
      .addOption(inputOption('give an input that the changed manifest adds'))
      .option('--check', 'only say whether it can be resumed');
    addFollowOptions(command).action(resume);
  },
};
