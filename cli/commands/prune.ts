import type { PruneReport } from '../../client/index.ts';
import { withClient } from '../client.ts';
import type { Definition } from '../definition.ts';
import { duration, type JsonFlag, jsonOption } from '../options.ts';
import { report } from '../terminal/output.ts';
import { indent, oneLine } from '../terminal/text.ts';
import { count, size } from '../views/format.ts';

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
  define(command) {
    command
      .option('--older-than <duration>', 'only for runs that ended longer ago than this (default: 7d)', duration)
      .option('--runs', 'also forget those runs, with their snapshots and logs')
      .option('--dry-run', 'only say what would go')
      .addOption(jsonOption())
      .action(prune);
  },
};
