import type { SnapshotListing } from '../../client/index.ts';
import { withClient } from '../client.ts';
import type { Definition } from '../definition.ts';
import { jsonOption, runArgument, type JsonFlag } from '../options.ts';
import { report } from '../terminal/output.ts';
import type { Style } from '../terminal/style.ts';
import { table } from '../terminal/table.ts';
import { between, changes } from '../views/format.ts';

function snapshotsView(snapshots: SnapshotListing[], style: Style): string[] {
  if (snapshots.length === 0) return ['No step has finished, so there are no snapshots.'];
  const rows = snapshots.map((snapshot) => [
    String(snapshot.number),
    snapshot.step,
    { text: snapshot.outcome, paint: snapshot.outcome === 'success' ? style.green : style.red },
    between(snapshot.started_at, snapshot.time),
    changes(snapshot.shortstat) || '-',
    snapshot.problem === null
      ? (snapshot.reason ?? '')
      : { text: `${snapshot.resumable ? '' : 'cannot be resumed: '}${snapshot.problem}`, paint: style.red },
  ]);
  const whole = snapshots.some(({ problem }) => problem !== null);
  return table(style, rows, { header: ['#', 'STEP', 'OUTCOME', 'TOOK', 'CHANGES', 'NOTE'], whole });
}

export const definition: Definition = {
  summary: "List a run's snapshots",
  details: 'Each visit of a step leaves one, for "diff", "checkout" and "resume".',
  examples: ['snapshots last'],
  define(command) {
    command
      .addArgument(runArgument())
      .addOption(jsonOption())
      .action((run: string, flags: JsonFlag) =>
        withClient(async (capstan) => report(flags, await capstan.snapshots(run), snapshotsView)),
      );
  },
};
