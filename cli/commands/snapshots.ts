import path from 'node:path';
import type { SnapshotListing } from '../../client/index.ts';
import { withClient } from '../client.ts';
import type { Definition } from '../definition.ts';
import { type JsonFlag, jsonOption, runArgument, snapshotName } from '../options.ts';
import { report } from '../terminal/output.ts';
import type { Style } from '../terminal/style.ts';
import { table } from '../terminal/table.ts';
import { oneLine, visible } from '../terminal/text.ts';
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

export const snapshotsCommand: Definition = {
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

function checkout(name: string, snapshot: number | string, dir: string, flags: JsonFlag): Promise<void> {
  return withClient(async (capstan) => {
    const [run, folder] = [await capstan.resolve(name), path.resolve(dir)];
    await capstan.checkout(run, snapshot, folder);
    await report(flags, { run, snapshot, folder }, () => [
      visible(`Snapshot ${snapshot} of ${oneLine(run)} is in ${folder}`),
    ]);
  });
}

export const checkoutCommand: Definition = {
  summary: "Put a snapshot's files and commits in a new folder",
  examples: ['checkout last 2 ../before-the-fix'],
  define(command) {
    command
      .addArgument(runArgument())
      .argument('<snapshot>', "a snapshot's number, or a step's id for its last visit", snapshotName)
      .argument('<dir>', 'the folder to make')
      .addOption(jsonOption())
      .action(checkout);
  },
};
