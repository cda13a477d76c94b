// Reads all that a push would send, before it is sent.
import { CapstanError } from '../common/errors.ts';
import type { Masker } from '../secrets/index.ts';
import { type Git, parsePointer, type Pointer, type Workspace } from '../workspace/index.ts';

interface GitObject {
  oid: string;
  type: string;
  bytes: number;
  path: string;
}

export interface LfsPointer extends Pointer {
  path: string;
}

export interface Inspection {
  workspace: Workspace;
  /** With the user's configuration. */
  git: Git;
  masker: Masker;
  signal: AbortSignal;
}

const BATCH_BYTES = 32 * 1024 * 1024;
/** An object is read whole. GitHub takes less than half of this. */
const LARGEST_OBJECT_BYTES = 256 * 1024 * 1024;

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

/** Not through the workspace's git, which gives text: a secret in UTF-16 would not survive that. */
async function* contents(
  { workspace, git, signal }: Inspection,
  objects: GitObject[],
): AsyncGenerator<[GitObject, Buffer]> {
  const reader = git.isolated().with({ GIT_DIR: workspace.gitDir });
  for (const batch of inBatches(objects)) {
    const input = batch.map(({ oid }) => `${oid}\n`).join('');
    const { stdout } = await reader.run(['cat-file', '--batch'], { input, signal });
    let at = 0;
    for (const object of batch) {
      const header = `${object.oid} ${object.type} ${object.bytes}\n`;
      const start = at + header.length;
      if (stdout.toString('latin1', at, start) !== header) throw new Error(`Git could not read ${object.oid}.`);
      yield [object, stdout.subarray(start, start + object.bytes)];
      at = start + object.bytes + 1;
    }
  }
}

/**
 * Throws if a secret is in any commit, folder or file that leads to `head` and that the remote lacks.
 * Gives the LFS pointers among them.
 * @param known Commits that the remote has.
 */
export async function inspectOutgoing(inspection: Inspection, head: string, known: string[]): Promise<LfsPointer[]> {
  const pointers: LfsPointer[] = [];
  for await (const [object, content] of contents(inspection, await listObjects(inspection, head, known))) {
    const secret = inspection.masker.finds(content);
    if (secret !== null) throw leak(placeOf(object), secret);
    const pointer = parsePointer(content);
    if (pointer) pointers.push({ ...pointer, path: object.path });
  }
  return pointers;
}
