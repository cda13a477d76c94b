import type { Backend } from '../store/backend.ts';
import type { Blobs, Hash } from '../store/blobs.ts';
import { blobsOf, readState, type Archive } from './archive.ts';
import type { Git } from './git.ts';
import { land } from './land.ts';
import { publish } from './publish.ts';
import { checkoutStandalone } from './standalone.ts';
import { rootOf } from './state.ts';
import type { Change, FileHistory, PinnedRepository } from './types.ts';

export interface HistoryContext {
  /** Lends the archive anew for each use, as its folder may have been deleted in between. */
  using<T>(work: (archive: Archive) => Promise<T>): Promise<T>;
  backend: Backend;
  blobs: Blobs;
  git: Git;
  runId: string;
}

async function change(context: HistoryContext, before: Hash, after: Hash): Promise<Change> {
  const from = await readState(context.blobs, before);
  const to = before === after ? from : await readState(context.blobs, after);
  const commits = { sourceCommit: rootOf(from).head, targetCommit: rootOf(to).head };
  const nothing = { ...commits, patch: null, shortstat: { files: 0, insertions: 0, deletions: 0 } };
  if (from.tree === to.tree) return nothing;
  const stdout = await context.using(async (archive) => {
    await archive.loadAll([before, after]);
    return archive.differ.compare(from.tree, to.tree);
  });
  const start = stdout.indexOf('diff --git ');
  if (start < 0) return nothing;
  const summary = stdout.toString('latin1', 0, start);
  const count = (word: string): number => Number(new RegExp(`(\\d+) ${word}`).exec(summary)?.[1] ?? 0);
  const shortstat = { files: count('file'), insertions: count('insertion'), deletions: count('deletion') };
  return { ...commits, patch: await context.blobs.put(stdout.subarray(start)), shortstat };
}

export function fileHistory(context: HistoryContext, primary: PinnedRepository): FileHistory {
  return {
    change: (before, after) => change(context, before, after),
    land: (request) => context.using((archive) => land(archive, request)),
    publish: (request) => context.using((archive) => publish({ ...context, archive }, primary, request)),
    checkout: (files, folder) => context.using((archive) => checkoutStandalone(archive, files, folder)),
    blobsOf: (files) => blobsOf(context.blobs, files),
  };
}
