import type { Diagnosis, PruneReport } from '../../client/index.ts';
import { withClient } from '../client.ts';
import { EXIT } from '../exit.ts';
import { type Definition, duration, type JsonFlag } from '../options.ts';
import { report } from '../terminal/output.ts';
import type { Style } from '../terminal/style.ts';
import { table } from '../terminal/table.ts';
import { indent, oneLine } from '../terminal/text.ts';
import { count, size } from '../views/format.ts';

function checksView(checks: Diagnosis[], style: Style): string[] {
  const paints = { ok: style.green, warning: style.yellow, failed: style.red };
  const rows = checks.flatMap(({ name, status, detail, fix }) => [
    [{ text: status, paint: paints[status] }, name, detail],
    ...(fix ? [['', '', { text: `Fix: ${fix}`, paint: style.cyan }]] : []),
  ]);
  return table(style, rows, { whole: true });
}

async function doctor(flags: JsonFlag & { strict?: boolean }): Promise<void> {
  const checks = await withClient((capstan) => capstan.doctor());
  if (flags.strict && checks.some(({ status }) => status === 'failed')) process.exitCode = EXIT.refused;
  await report(flags, checks, checksView);
}

export const doctorCommand: Definition = {
  summary: 'Check the set-up',
  details:
    'It looks at git, Temporal, the store, the model, GitHub, each sandbox and Chromium, and says how to fix what is amiss.',
  examples: ['doctor'],
  define: (command) => command.option('--strict', 'exit 2 if a check fails').action(doctor),
};

async function down(flags: JsonFlag): Promise<void> {
  const result = await withClient((capstan) => capstan.down());
  await report(flags, result, ({ stopped }) => [
    stopped ? 'Stopped the local Temporal server.' : 'The local Temporal server is not running.',
  ]);
}

export const downCommand: Definition = {
  summary: 'Stop the local Temporal server',
  details: 'Runs are kept, and the next command that needs the server starts it again.',
  examples: ['down'],
  define: (command) => command.action(down),
};

interface Flags extends JsonFlag {
  olderThan?: number;
  runs?: boolean;
  dryRun?: boolean;
}

function pruneView({ runs, workspaces, blobs, bytes }: PruneReport, dryRun: boolean): string[] {
  if (runs.length + workspaces.length + blobs + bytes === 0) return ['Nothing to remove.'];
  const what = `${count(runs.length, 'run')}, ${count(workspaces.length, 'workspace')} and ${count(blobs, 'blob')}`;
  const names = [...runs.map((run) => `run ${run}`), ...workspaces.map((workspace) => `workspace ${workspace}`)];
  return [`${dryRun ? 'Would remove' : 'Removed'} ${what} (${size(bytes)}).`, ...indent(names.map(oneLine))];
}

async function prune(flags: Flags): Promise<void> {
  const { olderThan, runs, dryRun = false } = flags;
  const result = await withClient((capstan) => capstan.prune({ olderThanMs: olderThan, runs, dryRun }));
  await report(flags, result, () => pruneView(result, dryRun));
}

export const pruneCommand: Definition = {
  summary: 'Free old workspaces and blobs',
  details: 'Nothing that an open or a kept run needs is removed, so a kept run can still be resumed.',
  examples: ['prune', 'prune --older-than 30d --runs --dry-run'],
  define: (command) =>
    command
      .option('--older-than <duration>', 'only for runs that ended longer ago than this (default: 7d)', duration)
      .option('--runs', 'also forget those runs, with their snapshots and logs')
      .option('--dry-run', 'only say what would go')
      .action(prune),
};
