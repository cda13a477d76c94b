// Reads all that a push would send, before it is sent.
import { CapstanError } from '../../common/errors.ts';
import type { Masker } from '../secrets/index.ts';
import type { Workspace } from '../workspace/index.ts';

interface GitObject {
  oid: string;
  type: string;
  bytes: number;
  path: string;
}

export interface LfsPointer {
  oid: string;
  bytes: number;
  path: string;
}

export interface Inspection {
  workspace: Workspace;
  masker: Masker;
  signal: AbortSignal;
}

const BATCH_BYTES = 32 * 1024 * 1024;
/** More would not fit in a string, and GitHub takes less than half of this. */
const LARGEST_OBJECT_BYTES = 256 * 1024 * 1024;
const LFS_POINTER =
  /^(\w{40}) blob \d{2,3}\nversion https:\/\/git-lfs\S+\n(?:ext-.*\n)*oid sha256:([0-9a-f]{64})\nsize (\d+)$/gm;

export function leak(place: string, secret: string): CapstanError {
  return new CapstanError(
    `Nothing was pushed: ${place} holds a secret (${secret}). Deleting it in a later commit is not enough. ` +
      'Change the step that wrote it, and resume from that step.',
  );
}

async function listObjects({ workspace, signal }: Inspection, head: string, known: string[]): Promise<GitObject[]> {
  const revisions = [head, ...known.map((oid) => `^${oid}`), ''].join('\n');
  const walk = ['rev-list', '--objects', '--ignore-missing', '--stdin', '--not', '--remotes=origin'];
  const { stdout: input } = await workspace.git(walk, { input: revisions, signal });
  const describe = ['cat-file', '--batch-check=%(objectname) %(objecttype) %(objectsize) %(rest)'];
  const { stdout } = await workspace.git(describe, { input, signal });
  return [...stdout.matchAll(/^(\w+) (\w+) (\d+) ([^\n]*)$/gm)].map(([, oid, type, bytes, path]) => ({
    oid: oid!,
    type: type!,
    bytes: Number(bytes),
    path: path!,
  }));
}

function* inBatches(objects: GitObject[]): Generator<GitObject[]> {
  let [batch, room]: [GitObject[], number] = [[], BATCH_BYTES];
  for (const object of objects) {
    if (object.bytes > LARGEST_OBJECT_BYTES) {
      throw new CapstanError(`Nothing was pushed: ${object.path} is too large for GitHub. Ignore it, or use Git LFS.`);
    }
    batch.push(object);
    if ((room -= object.bytes) > 0) continue;
    yield batch;
    [batch, room] = [[], BATCH_BYTES];
  }
  if (batch.length > 0) yield batch;
}

function placeOf({ oid, type, path }: GitObject): string {
  if (type === 'commit') return `the message or author of commit ${oid.slice(0, 10)}`;
  return type === 'tree' ? `a file's name in ${path || 'the top folder'}` : `a version of ${path}`;
}

/** The objects' contents. Throws if one holds a secret, which halving the batch then finds. */
async function readClean(inspection: Inspection, objects: GitObject[]): Promise<string> {
  const { workspace, masker, signal } = inspection;
  const input = objects.map(({ oid }) => `${oid}\n`).join('');
  const { stdout } = await workspace.git(['cat-file', '--batch'], { input, signal });
  // As bytes, so that UTF-16 is looked for too.
  const secret = masker.finds(Buffer.from(stdout));
  if (secret === null) return stdout;
  if (objects.length === 1) throw leak(placeOf(objects[0]!), secret);
  const middle = objects.length >> 1;
  for (const half of [objects.slice(0, middle), objects.slice(middle)]) await readClean(inspection, half);
  throw leak('a commit', secret);
}

/**
 * Throws if a secret is in any commit, folder or file that leads to `head` and that the remote lacks.
 * Gives the LFS pointers among them.
 * @param known Commits that the remote has.
 */
export async function inspectOutgoing(inspection: Inspection, head: string, known: string[]): Promise<LfsPointer[]> {
  const pointers: LfsPointer[] = [];
  for (const batch of inBatches(await listObjects(inspection, head, known))) {
    const paths = new Map(batch.map(({ oid, path }) => [oid, path]));
    for (const [, blob, oid, bytes] of (await readClean(inspection, batch)).matchAll(LFS_POINTER)) {
      const path = paths.get(blob!);
      if (path) pointers.push({ oid: oid!, bytes: Number(bytes), path });
    }
  }
  return pointers;
}
