import path from 'node:path';
import type { SnapshotListing } from '../../client/index.ts';
import { CapstanError } from '../../common/errors.ts';
import { show, withClient } from '../client.ts';
import { type Definition, itemOption, type JsonFlag, runArgument, snapshotName } from '../options.ts';
import { printJson, report, write } from '../terminal/output.ts';
import type { Style } from '../terminal/style.ts';
import { table } from '../terminal/table.ts';
import { oneLine, visible } from '../terminal/text.ts';
import { between, changes } from '../views/format.ts';
import { contentAsJson, patchView } from '../views/patch.ts';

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
  define: (command) =>
    command
      .addArgument(runArgument())
      .action((run: string, flags: JsonFlag) => show(flags, (capstan) => capstan.snapshots(run), snapshotsView)),
};

function checkout(
  name: string,
  first: string,
  second: string | undefined,
  flags: JsonFlag & { item?: string },
): Promise<void> {
  const { item } = flags;
  if (second === undefined && item === undefined)
    throw new CapstanError('Give a snapshot and a folder: capstan checkout RUN SNAPSHOT DIR.');
  return withClient(async (capstan) => {
    const [run, folder] = [await capstan.resolve(name), path.resolve(second ?? first)];
    const snapshot = second === undefined ? undefined : snapshotName(first);
    await capstan.checkout(run, snapshot, folder, { item });
    const what = item === undefined ? `Snapshot ${snapshot}` : `Item ${item}`;
    await report(flags, { run, snapshot, item, folder }, () => [visible(`${what} of ${oneLine(run)} is in ${folder}`)]);
  });
}

export const checkoutCommand: Definition = {
  summary: "Put a snapshot's files and commits in a new folder",
  examples: ['checkout last 2 ../before-the-fix', 'checkout last ../failed --item src/a.js'],
  define: (command) =>
    command
      .addArgument(runArgument())
      .argument('<snapshot>', "a snapshot's number, or a step's id for its last visit; with --item it may be left out")
      .argument('[dir]', 'the folder to make')
      .addOption(itemOption('the files as one item left them, a failed one too'))
      .action(checkout),
};

interface Flags extends JsonFlag {
  item?: string;
  request?: string;
}

async function diff(run: string, snapshot: number | string | undefined, flags: Flags): Promise<void> {
  const patch = await withClient((capstan) =>
    capstan.diff(run, { snapshot, item: flags.item, request: flags.request }),
  );
  if (flags.json) {
    const { content, encoding } = contentAsJson(patch);
    return printJson({ patch: content, encoding });
  }
  if (!process.stdout.isTTY) return write(patch);
  return report(flags, patch, patch.length > 0 ? patchView : () => ['No changes.']);
}

export const diffCommand: Definition = {
  summary: 'Print the patch of a run, or of one snapshot',
  details: 'Piped, it is the exact patch, which "git apply" takes.',
  examples: ['diff last', 'diff last fix | git apply', 'diff last --item src/a.js'],
  define(command) {
    command
      .addArgument(runArgument())
      .argument('[snapshot]', "a snapshot's number, or a step's id for its last visit", snapshotName)
      .addOption(itemOption('what one item changed, a failed one too'))
      .option('--request <id>', 'the changes as this waiting request sees them')
      .action(diff);
  },
};
