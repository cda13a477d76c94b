// What a new checkout needs besides its state: the ignored files, copied from another checkout or from `setup`.
import fs from 'node:fs';
import path from 'node:path';
import { messageOf } from '../../common/errors.ts';
import { DamagedBlobError, type Hash } from '../../store/blobs.ts';
import { writeAtomic } from '../../system/atomic-write.ts';
import { withLock } from '../../system/lock.ts';
import { pathSegment } from '../../system/paths.ts';
import type { Archive } from '../git/archive.ts';
import { type BytePath, lstat, lstatInside, onDisk, remove } from '../git/disk.ts';
import { copyIncluded } from '../source/local-files.ts';
import type { PinnedRepository } from '../source/pin.ts';
import { Checkout } from './checkout.ts';
import { copyIgnored, type CopyTimes, dropOutdated, makeRoom, relocate, updateTimes } from './ignored-files.ts';
import type { OpenWorkspace } from './open-workspace.ts';
import type { ReadyCheckout, ReadyRecord, RunLayout, Slot } from './slot.ts';
import { type Spare, takeSpare } from './spares.ts';
import type { OpenRequest } from './types.ts';

export const contextPath = (layout: RunLayout, name: string): string => path.join(layout.context, pathSegment(name));

/** Checks a secondary repository out and sets it up, once for all of a run's slots. */
async function prepareSecondary(
  { layout, checkout: { archive } }: Slot,
  repository: PinnedRepository,
  setUp: () => Promise<void>,
  signal?: AbortSignal,
): Promise<void> {
  const root = contextPath(layout, repository.name);
  const notes = path.join(layout.notes, 'context', pathSegment(repository.name));
  const marker = path.join(notes, `ready-${archive.objects.identity()}`);
  const isReady = (): boolean => !!lstat(marker) && !!lstat(path.join(root, '.git'));
  const prepare = async (): Promise<void> => {
    if (isReady()) return;
    await remove(marker);
    // What an interrupted setup left behind cannot be told from the whole.
    await remove(root);
    fs.mkdirSync(layout.context, { recursive: true });
    await new Checkout(archive, root).create(await archive.load(repository.files), { signal });
    copyIncluded(repository, root);
    if (repository.setup) await setUp();
    writeAtomic(marker, '');
  };
  if (!isReady()) await withLock(path.join(notes, 'lock'), prepare, signal);
}

/** Whether a checkout can serve for `files`. No record names what `setup` left, so that may have been pruned. */
async function canServe(archive: Archive, { prepared }: ReadyRecord, files: Hash): Promise<boolean> {
  if (prepared?.from !== files) return true;
  try {
    await archive.load(prepared.to);
    return true;
  } catch (error) {
    if (error instanceof DamagedBlobError) return false;
    throw error;
  }
}

/** Finds the checkout that a new one copies its ignored files from, as it is at the time of asking. */
export type FindCopySource = () => ReadyCheckout | undefined;

type Copy = { source: ReadyCheckout; times: CopyTimes } | { source?: undefined; problem: string };

const GONE: Copy = { problem: 'are gone with their workspace' };

/**
 * Gives a checkout all of the copy source's ignored files or none, as a part of them would pass for the whole.
 * @param spare What is known of the checkout, if it was used before.
 */
async function copyFrom(
  findSource: FindCopySource,
  checkout: Checkout,
  request: OpenRequest,
  spare?: Spare,
): Promise<Copy> {
  const { archive, root } = checkout;
  const { signal } = request;
  const { tree } = checkout.known()!;
  const [source, startedMs] = [findSource(), Date.now()];
  const drop = async (files: BytePath[]): Promise<void> => {
    for (const file of files) {
      checkout.distrust();
      await remove(onDisk(root, file));
    }
  };
  if (!source || !(await canServe(archive, source, request.files))) return drop(checkout.ignored).then(() => GONE);
  const earlier = spare?.copied?.sourceId === source.id ? spare.copied : undefined;
  const reusable = new Set(earlier ? source.ignored : []);
  const kept = checkout.ignored.filter((file) => reusable.has(file) && lstatInside(source.root, file));
  const isKept = new Set(kept);
  await drop(checkout.ignored.filter((file) => !isKept.has(file)));
  const fresh = makeRoom(source.root, root, source.ignored);
  const files = [...kept, ...fresh];
  if (files.length > 0) checkout.distrust();
  else if ((await archive.load(request.files)).hasIgnored) return GONE;
  let copy: Copy;
  try {
    const outdated = earlier
      ? await archive.announce('Comparing the ignored files', () => dropOutdated(source.root, root, kept, earlier))
      : [];
    await copyIgnored({ from: source.root, to: root, files: [...outdated, ...fresh], signal }, archive.announce);
    await archive.announce('Adjusting links in the ignored files', () => relocate(source.root, root, files, signal));
    if (spare && files.length > 0) {
      const listing = await archive.list(tree);
      const sinceMs = earlier?.startedMs ?? 0;
      await archive.announce('Updating file times', () => updateTimes(source.root, root, listing, sinceMs));
    }
    copy = { source, times: { sourceId: source.id, startedMs, endedMs: Date.now() + 1 } };
  } catch (error) {
    signal?.throwIfAborted();
    copy = { problem: `could not be copied from ${source.root} (${messageOf(error)})` };
  }
  // Copying from a folder that is being deleted need not fail.
  if (findSource()?.id !== source.id || !files.every((file) => lstat(onDisk(source.root, file)))) copy = GONE;
  if (!copy.source) await drop(files);
  return copy;
}

/** Fills the empty place of a checkout, with a spare one if it can, which it then returns. */
async function makeCheckout(
  { layout, checkout }: Slot,
  source: ReadyCheckout | undefined,
  request: OpenRequest,
): Promise<Spare | undefined> {
  // What an interrupted copy or setup left behind cannot be told from the whole.
  await remove(checkout.root);
  const spare = takeSpare(layout.spares, { root: checkout.root, file: checkout.baselineFile! });
  if (spare) return spare;
  const timesFrom = source?.ignored.length ? source : undefined;
  await checkout.create(await checkout.archive.load(request.files), { timesFrom, signal: request.signal });
  return undefined;
}

/** Makes a slot's checkout hold the requested files. A new one also gets its ignored files, and is marked as ready. */
export async function prepare(
  slot: Slot,
  workspace: OpenWorkspace,
  findSource: FindCopySource,
  request: OpenRequest,
): Promise<void> {
  if (slot.notes && !(await canServe(slot.checkout.archive, slot.notes, request.files))) slot.startOver();
  const { checkout, notes } = slot;
  const spare = notes ? undefined : await makeCheckout(slot, findSource(), request);
  await workspace.restore(notes?.prepared?.from === request.files ? notes.prepared.to : request.files);
  for (const repository of request.repositories.filter(({ primary }) => !primary)) {
    await prepareSecondary(slot, repository, () => request.setup(repository, workspace), request.signal);
  }
  if (notes) return;
  const primary = request.repositories.find(({ primary }) => primary)!;
  const atStart = request.slot === 'main' && request.files === primary.files;
  // If the checkout was deleted meanwhile, that is the error to report, whatever the outcome.
  const whileThere = <T>(work: Promise<T>): Promise<T> => work.finally(() => workspace.check());
  const copy = await whileThere(copyFrom(findSource, checkout, request, spare));
  if (primary.included && !copy.source) {
    checkout.distrust();
    copyIncluded(primary, checkout.root);
  }
  let prepared: ReadyRecord['prepared'];
  if (copy.source) {
    if (atStart && copy.source.prepared?.from === request.files) prepared = copy.source.prepared;
  } else if (primary.setup) {
    await whileThere(request.setup(primary, workspace));
    // What setup does to files that are not ignored is part of the run's first step, so later states have it already.
    if (atStart) prepared = { from: request.files, to: await workspace.capture() };
  } else if ((await checkout.archive.load(request.files)).hasIgnored) {
    const fix = 'Give the repository a "setup" script to rebuild them.';
    request.warn(`The ignored files that earlier steps made (such as node_modules) ${copy.problem}. ${fix}`);
  }
  if (primary.setup && !copy.source) checkout.distrust();
  await workspace.restore(prepared?.to ?? request.files);
  workspace.check();
  slot.markReady(prepared, copy.source && copy.times);
}
