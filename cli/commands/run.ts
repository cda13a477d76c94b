import { readRepositoryList } from '../../client/index.ts';
import { addStartOptions, show, type StartFlags, startOptionsOf, withClient } from '../client.ts';
import { addFollowOptions, type FollowFlags, followRun } from '../follow/index.ts';
import { batchNamed, followMany, reportBatch } from '../follow/many.ts';
import {
  addSelectionOptions,
  type Definition,
  integerFrom,
  type JsonFlag,
  repository,
  runArgument,
  type SelectionFlags,
} from '../options.ts';
import { summaryView } from '../views/summary.ts';

interface Flags extends StartFlags, FollowFlags, SelectionFlags {
  repo?: string[];
  repos?: string;
  uncommitted?: boolean;
  concurrency?: number;
}

const addRepository = (text: string, earlier: string[] = []): string[] => [...earlier, repository(text)];

async function run(file: string, flags: Flags): Promise<void> {
  const start = {
    ...(await startOptionsOf(file, flags)),
    sample: flags.sample,
    only: flags.only,
    uncommitted: flags.uncommitted,
  };
  const repos = [...(flags.repo ?? []), ...(flags.repos === undefined ? [] : await readRepositoryList(flags.repos))];
  const { concurrency } = flags;
  if (repos.length > 1 || flags.repos !== undefined)
    return followMany(flags, (capstan, options) => capstan.runBatch({ ...start, ...options, repos, concurrency }));
  return followRun(flags, async (capstan) => ({ run: await capstan.start({ ...start, repo: repos[0] }) }));
}

async function attach(run: string, flags: FollowFlags): Promise<void> {
  const batch = await batchNamed(run);
  if (batch) return followMany(flags, (capstan, options) => capstan.followBatch(batch, options));
  return followRun(flags, async (capstan) => ({ run: await capstan.resolve(run) }));
}

async function cancel(run: string, flags: JsonFlag): Promise<void> {
  const batch = await batchNamed(run);
  if (batch) return withClient(async (capstan) => reportBatch(flags, await capstan.cancelBatch(batch)));
  return show(flags, (capstan) => capstan.cancel(run), summaryView);
}

export const runCommand: Definition = {
  summary: 'Start a run and follow it',
  details:
    'It works in a private checkout of the repository, and leaves what it changed on the branch capstan/RUN. ' +
    'At a feedback step a terminal is asked; with none the command exits 3 and the run waits. Ctrl-C cancels it.',
  examples: [
    'run fix.yaml -i test_command="npm test"',
    'run migrate.yaml --sample 10',
    'run upgrade.yaml --repos services.txt --concurrency 8',
  ],
  define(command) {
    addStartOptions(command)
      .option('--repo <path-or-url>', 'the repository, by default the one around here; repeat for more', addRepository)
      .option('--uncommitted', 'start from the working tree, untracked files too')
      .option('--repos <file>', 'repositories, one a line; - reads standard input')
      .option('--concurrency <n>', 'how many repositories at once (default: 4)', integerFrom(1));
    addFollowOptions(addSelectionOptions(command)).action(run);
  },
};

export const attachCommand: Definition = {
  summary: 'Follow a run, taking it over if it was interrupted',
  details: 'Finished steps are not repeated. Ctrl-C cancels the run; "capstan logs -f" only watches.',
  examples: ['attach last'],
  define: (command) => addFollowOptions(command.addArgument(runArgument({ orBatch: true }))).action(attach),
};

export const cancelCommand: Definition = {
  summary: 'Stop a run and its processes',
  details: 'It returns once the run has stopped. A cancelled run can be resumed.',
  examples: ['cancel last'],
  define: (command) => command.addArgument(runArgument({ orBatch: true })).action(cancel),
};
