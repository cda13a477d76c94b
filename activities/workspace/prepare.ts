// What a new checkout needs besides its state: the ignored files, from a donor or from `setup`.
import fs from 'node:fs';
import path from 'node:path';
import { messageOf } from '../../common/errors.ts';
import { DamagedBlobError, type Hash } from '../../store/blobs.ts';
import { withLock } from '../../system/lock.ts';
import { pathSegment } from '../../system/paths.ts';
import type { Archive } from './archive.ts';
import { Checkout } from './checkout.ts';
import { lstat, remove, writeWhole } from './disk.ts';
import { copyIgnored } from './ignored-files.ts';
import type { RunLayout } from './layout.ts';
import type { OpenWorkspace } from './open-workspace.ts';
import { relocate } from './relocate.ts';
import type { Notes, Slot } from './slot.ts';
import type { OpenRequest, PinnedRepository, Workspace } from './types.ts';

export const contextPath = (layout: RunLayout, name: string): string => path.join(layout.context, pathSegment(name));

/** Checks a secondary repository out and sets it up, once for all of a run's slots. */
export async function prepareSecondary(
  archive: Archive,
  layout: RunLayout,
  repository: PinnedRepository,
  workspace: Workspace,
  request: OpenRequest,
): Promise<void> {
  const root = contextPath(layout, repository.name);
  const notes = path.join(layout.notes, 'context', pathSegment(repository.name));
  const marker = path.join(notes, `ready-${archive.objects.identity()}`);
  const isReady = (): boolean => !!lstat(marker) && !!lstat(path.join(root, '.git'));
  const prepare = async (): Promise<void> => {
    if (isReady()) return;
    await remove(marker);
    fs.mkdirSync(layout.context, { recursive: true });
    await new Checkout(archive, root).restore(await archive.load(repository.files));
    if (repository.setup) await request.setup(repository, workspace);
    writeWhole(marker, '');
  };
  if (!isReady()) await withLock(path.join(notes, 'lock'), prepare, request.signal);
}

/** Whether a checkout can serve for `files`. No record names what `setup` left, so that may have been pruned. */
export async function canServe(archive: Archive, { prepared }: Notes, files: Hash): Promise<boolean> {
  if (prepared?.from !== files) return true;
  try {
    await archive.load(prepared.to);
    return true;
  } catch (error) {
    if (error instanceof DamagedBlobError) return false;
    throw error;
  }
}

async function copyFrom(donor: Notes, root: string, request: OpenRequest): Promise<boolean> {
  try {
    await copyIgnored(donor.root, root, donor.ignored, request.signal);
    await relocate(donor.root, root, donor.ignored, request.signal);
    return true;
  } catch (error) {
    request.signal?.throwIfAborted();
    request.warn(`The ignored files of ${donor.root} could not all be copied: ${messageOf(error)}`);
    return false;
  }
}

/** Gives a newly restored checkout its ignored files, and marks it as ready. */
export async function preparePrimary(
  slot: Slot,
  workspace: OpenWorkspace,
  primary: PinnedRepository,
  donor: Notes | undefined,
  request: OpenRequest,
): Promise<void> {
  const { checkout } = slot;
  const atStart = request.slot === 'main' && request.files === primary.files;
  const copied =
    donor !== undefined &&
    (await canServe(checkout.archive, donor, request.files)) &&
    (await copyFrom(donor, checkout.root, request));
  let prepared = copied && atStart && donor.prepared?.from === request.files ? donor.prepared : undefined;
  if (!copied && primary.setup) {
    await request.setup(primary, workspace);
    // What setup does to files that are not ignored is part of the run's first step, so later states have it already.
    if (atStart) prepared = { from: request.files, to: await workspace.capture() };
  } else if (!copied && (await checkout.archive.load(request.files)).hasIgnored) {
    const fix = 'Give the repository a "setup" script to rebuild them.';
    request.warn(
      `The ignored files that earlier steps made (such as node_modules) are gone with their workspace. ${fix}`,
    );
  }
  if (donor || primary.setup) checkout.distrust();
  await workspace.restore(prepared?.to ?? request.files);
  workspace.check();
  slot.saveNotes(prepared);
}
