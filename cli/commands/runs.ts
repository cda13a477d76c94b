import { Option } from 'commander';
import type { ListOptions, RunListing } from '../../client/index.ts';
import { show, withClient } from '../client.ts';
import { batchNamed, reportBatch } from '../follow/many.ts';
import { type Definition, integerFrom, type JsonFlag, runArgument } from '../options.ts';
import { report } from '../terminal/output.ts';
import { screen } from '../terminal/screen.ts';
import { outputStyle, type Style } from '../terminal/style.ts';
import { table } from '../terminal/table.ts';
import { fit, oneLine } from '../terminal/text.ts';
import { ago, RUN_STATUSES, statusCell } from '../views/format.ts';
import { resultCell, summaryView } from '../views/summary.ts';

const SCREENFUL = 20;
const NAME_COLUMNS = 32;

function runsView(runs: RunListing[], style: Style): string[] {
  if (runs.length === 0) return ['No runs.'];
  const rows = runs.map((run) => [
    run.id,
    fit(oneLine(run.name), style.terminal ? NAME_COLUMNS : Infinity),
    statusCell(run.status, style),
    ago(run.started_at),
    resultCell(run),
  ]);
  return table(style, rows, { header: ['RUN', 'NAME', 'STATUS', 'STARTED', 'RESULT'] });
}

async function list(flags: JsonFlag & Pick<ListOptions, 'status' | 'search' | 'limit'>): Promise<void> {
  const { status, search, limit } = flags;
  const brief = limit === undefined && outputStyle.terminal && !flags.json;
  const runs = await withClient((capstan) => capstan.runs({ status, search, limit: brief ? SCREENFUL + 1 : limit }));
  await report(flags, brief ? runs.slice(0, SCREENFUL) : runs, runsView);
  if (brief && runs.length > SCREENFUL) screen.note(`These are the newest ${SCREENFUL}. --limit shows more.`);
}

export const runsCommand: Definition = {
  summary: 'List runs, newest first',
  examples: ['runs', 'runs --status waiting'],
  define(command) {
    command
      .addOption(new Option('--status <status>', 'only runs in this state').choices(RUN_STATUSES))
      .option('--search <text>', 'only runs with this in their id, name or repository')
      .option('--limit <n>', `at most this many; on a terminal ${SCREENFUL}, otherwise all`, integerFrom(1))
      .action(list);
  },
};

async function status(run: string, flags: JsonFlag): Promise<void> {
  const batch = await batchNamed(run);
  if (batch) return withClient(async (capstan) => reportBatch(flags, await capstan.batch(batch)));
  return show(flags, (capstan) => capstan.status(run), summaryView);
}

export const statusCommand: Definition = {
  summary: "Show a run's summary",
  details: "With --json it includes every step's whole output and errors.",
  examples: ['status last', 'status last --json | jq .outputs'],
  define: (command) => command.addArgument(runArgument({ orBatch: true })).action(status),
};
