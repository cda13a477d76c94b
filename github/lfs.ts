// Uploads the content behind new Git LFS pointers, which git's own hook would do if Capstan ran hooks.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import type { Environment } from '../system/paths.ts';
import {
  accessTo,
  initBare,
  lfsObjectPath,
  type PinnedRepository,
  type Setting,
  withScratch,
  type Workspace,
} from '../workspace/index.ts';
import { gitTokens } from './connect.ts';
import { type Inspection, leak, type LfsPointer } from './outgoing.ts';

/** Where the commits of a push come from. */
export interface PushSource {
  workspace: Workspace;
  /** The workspace's primary repository, as the run pinned it. */
  repository: PinnedRepository;
  env: Environment;
  warn(message: string): Promise<void>;
}

const CHUNK_BYTES = 8 * 1024 * 1024;
/** Longer than any secret, so that one which spans two chunks is seen. */
const OVERLAP_BYTES = 64 * 1024;
const OIDS_PER_CALL = 500;

/** Whether a file is a pointer's content. Throws if it is, and holds a secret. */
async function isContent(file: string, pointer: LfsPointer, { masker, signal }: Inspection): Promise<boolean> {
  const stats = await fs.promises.stat(file).catch(() => undefined);
  if (!stats?.isFile() || stats.size !== pointer.bytes) return false;
  const hash = createHash('sha256');
  let tail: Buffer = Buffer.alloc(0);
  let secret: string | null = null;
  for await (const chunk of fs.createReadStream(file, {
    highWaterMark: CHUNK_BYTES,
    signal,
  }) as AsyncIterable<Buffer>) {
    hash.update(chunk);
    secret ??= masker.finds(Buffer.concat([tail, chunk]));
    tail = chunk.subarray(-OVERLAP_BYTES);
  }
  if (hash.digest('hex') !== pointer.oid) return false;
  if (secret !== null) throw leak(`a version of ${pointer.path}`, secret);
  return true;
}

/** A resumed run has only the working file; a commit that the user has not pushed, only their own repository. */
async function findContent(
  pointer: LfsPointer,
  gitDirs: string[],
  inspection: Inspection,
): Promise<string | undefined> {
  const working = path.join(inspection.workspace.path, pointer.path);
  for (const file of [...gitDirs.map((gitDir) => lfsObjectPath(gitDir, pointer.oid)), working]) {
    if (await isContent(file, pointer, inspection)) return file;
  }
  return undefined;
}

export async function uploadLfs(
  source: PushSource,
  inspection: Inspection,
  url: string,
  pointers: LfsPointer[],
): Promise<void> {
  if (pointers.length === 0) return;
  const { workspace, git, signal } = inspection;
  const { location, baseCommit } = source.repository;
  if ((await git.find(['lfs', 'version'])) === null) {
    return source.warn(`The LFS content of ${pointers[0]!.path} was not uploaded. Install git-lfs on the worker.`);
  }
  const gitDirs = [workspace.gitDir, ...[workspace.path, location ?? []].flat().map((root) => path.join(root, '.git'))];
  // As the run began: a step does not get to choose where content goes.
  const server = await workspace.git(['config', '--blob', `${baseCommit}:.lfsconfig`, 'lfs.url'], {
    allowFailure: true,
  });
  const config: Setting[] = [['remote.origin.url', url]];
  if (server.code === 0) config.push(['lfs.url', server.stdout.trim()]);

  await withScratch(workspace.gitDir, async (scratch) => {
    const gitDir = path.join(scratch, 'upload.git');
    initBare(gitDir);
    const oids = new Set<string>();
    for (const pointer of pointers) {
      const content = await findContent(pointer, gitDirs, inspection);
      if (!content) {
        await source.warn(
          `The LFS content of a version of ${pointer.path} is not on this worker, and was not uploaded.`,
        );
        continue;
      }
      await fs.promises.cp(content, lfsObjectPath(gitDir, pointer.oid), { dereference: true });
      oids.add(pointer.oid);
    }
    const access = await accessTo(url, gitTokens(source.env));
    const options = { ...access, config: [...(access.config ?? []), ...config], signal };
    for (const left = [...oids]; left.length > 0;) {
      await git
        .with({ GIT_DIR: gitDir }, gitDir)
        .run(['lfs', 'push', '--object-id', 'origin', ...left.splice(0, OIDS_PER_CALL)], options);
    }
  });
}
