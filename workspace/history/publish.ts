import fs from 'node:fs';
import path from 'node:path';
import { CapstanError } from '../../common/errors.ts';
import { type Backend, StoreError } from '../../store/backend.ts';
import type { Hash } from '../../store/blobs.ts';
import { runFolder } from '../../store/documents.ts';
import { type Archive, parseRefs, repositoryAt, rootOf, shallowLines } from '../git/archive.ts';
import { commitEverything } from '../git/commit.ts';
import { fromBytes } from '../git/disk.ts';
import { type Git, isUrl } from '../git/git.ts';
import type { Oid } from '../git/objects.ts';
import { readPack, withPack } from '../git/packs.ts';
import type { PinnedRepository } from '../source/pin.ts';
import { sign, trackedCommits, unfilteredFile } from './outgoing.ts';

export interface PublishRequest {
  files: Hash;
  branch: string;
  message: string;
}

type PublishContext = { backend: Backend; git: Git; runId: string; source: PinnedRepository };

export interface Publication {
  /** The branch in the source, under another name if the one asked for was invalid or taken. */
  branch: string | null;
  /** Null if nothing changed since the base. */
  commit: string | null;
  files: Hash;
  warnings?: string[];
}

/** Any text as a branch name that git accepts. */
export function validBranchName(text: string): string {
  const sanitize = (part: string): string =>
    part
      .replace(/[\p{Cc} ~^:?*[\\]|@\{|\.{2,}/gu, '-')
      .replace(/^(.{0,200}).*/su, '$1')
      .replace(/^\.|\.$|\.(?=lock$)/g, '-');
  const name = text.split('/').filter(Boolean).map(sanitize).join('/').replace(/^-/, '_');
  return ['', '@', 'HEAD'].includes(name) ? `capstan${name}` : name;
}

/** What a run has made of one repository of the source. */
interface Result {
  commit: Oid;
  base: Oid | null;
  /** The `shallowLines` of the run's end, and of its start: the source lacks what a step has fetched from below those. */
  cuts: string[];
}

/** Copies to a repository what it lacks of a commit. */
async function send({ objects }: Archive, source: Git, { commit, base, cuts }: Result): Promise<void> {
  const hasBase = base !== null && (await source.find(['cat-file', '-e', base])) !== null;
  const from = { git: objects.git, revisions: [...cuts, commit, ...(hasBase ? [`^${base}`] : [])] };
  await withPack(objects, from, (file, count) =>
    readPack(source, file, count < 100 ? ['unpack-objects', '-q'] : undefined),
  );
  const lfs = path.join(objects.gitDir, 'lfs/objects');
  if (!fs.existsSync(lfs)) return;
  const commonDir = await source.text(['rev-parse', '--path-format=absolute', '--git-common-dir']);
  await fs.promises.cp(lfs, path.join(commonDir, 'lfs/objects'), { recursive: true, force: false });
}

/** A step's shallow fetch brings commits without their parents. A branch on those would leave the source corrupt. */
async function checkWholeHistory(source: Git, { commit, cuts }: Result): Promise<void> {
  if (cuts.length === 0 || (await source.find(['rev-list', '--quiet', commit])) !== null) return;
  throw new CapstanError(
    'The result builds on commits that a step fetched without their history. Fetch them without --depth, or in the source before the run.',
  );
}

/** The first free name for a branch, or the branch that an earlier try made. */
async function chooseBranch(source: Git, wanted: string, commit: Oid): Promise<{ name: string; existing?: Oid }> {
  const refs = parseRefs(await source.text(['for-each-ref', '--format=%(objectname) %(refname)', 'refs/heads']));
  const names = [...refs.keys()].map((ref) => ref.slice('refs/heads/'.length));
  // A branch called "capstan" leaves no room for "capstan/…".
  const stem = names.some((name) => wanted.startsWith(`${name}/`)) ? wanted.replaceAll('/', '-') : wanted;
  for (let attempt = 1; ; attempt++) {
    const name = attempt === 1 ? stem : `${stem}-${attempt}`;
    const existing = refs.get(`refs/heads/${name}`);
    if (existing === commit) return { name, existing };
    if (!existing && !names.some((other) => other.startsWith(`${name}/`))) return { name };
  }
}

/** Creates the branch in one repository of the source, unless an earlier try did. */
async function createBranch(archive: Archive, source: Git, branch: string, result: Result): Promise<string> {
  const { commit } = result;
  const { name, existing } = await chooseBranch(source, branch, commit);
  if (existing) return name;
  await send(archive, source, result);
  await checkWholeHistory(source, result);
  try {
    await source.run(['update-ref', '-m', 'capstan: result of a run', `refs/heads/${name}`, commit, '']);
  } catch (error) {
    // Another try may have made the very same branch meanwhile.
    if (!(await chooseBranch(source, branch, commit)).existing) throw error;
  }
  return name;
}

/** When this was first asked for, by any process. Dated so, the closing commit is the same at every try. */
async function firstTriedAt(backend: Backend, key: string): Promise<string> {
  const now = `@${Math.floor(Date.now() / 1000)} +0000`;
  if (await backend.write(key, now, { ifAbsent: true, durable: true })) return now;
  return (await backend.read(key))?.toString() ?? now;
}

export async function publish(archive: Archive, run: PublishContext, request: PublishRequest): Promise<Publication> {
  const { backend, git: user, runId, source } = run;
  const { location, files: baseFiles } = source;
  const [base, state] = [await archive.load(baseFiles), await archive.load(request.files)];
  const local = location !== null && !isUrl(location) && fs.existsSync(location);
  const wanted = validBranchName(request.branch);
  const date = (): Promise<string> =>
    firstTriedAt(backend, `${runFolder(runId)}/publish/${request.files.slice(0, 16)}`);
  const content = await commitEverything(archive, state, { message: request.message, date });
  const commit = rootOf(content).head;
  if (commit === null || commit === rootOf(base).head) return { branch: null, commit: null, files: request.files };
  const files = await archive.save(content, request.files);
  if (!local) return { branch: null, commit, files };
  const cuts = [...shallowLines(base), ...shallowLines(content)];
  const warnings: string[] = [];
  const outgoing = { commit, others: await trackedCommits(archive, content) };
  const unfiltered = await unfilteredFile(archive, source, outgoing);
  if (unfiltered) warnings.push(`Do not push the run's branch: ${unfiltered}`);
  const signed = await sign(archive, run, outgoing).catch((error: unknown) => {
    if (!(error instanceof CapstanError) || error instanceof StoreError) throw error;
    warnings.push(`The commits on the run's branch are not signed. ${error.message}`);
    return commit;
  });
  let branch: string | null = null;
  // The root comes last, so that its branch never names a submodule's commit that is not there.
  for (const { path: at, head } of content.repositories.toReversed()) {
    const [before, folder] = [repositoryAt(base, at), path.join(location, fromBytes(at))];
    if (!before || !head || head === before.head || (at && !fs.existsSync(path.join(folder, '.git')))) continue;
    try {
      branch = await createBranch(archive, user.in(folder), wanted, {
        commit: at ? head : signed,
        base: before.head,
        cuts,
      });
    } catch (cause) {
      if (!(cause instanceof CapstanError)) throw cause;
      throw new CapstanError(`Cannot create the branch ${wanted} in ${folder}: ${cause.message}`, { cause });
    }
  }
  return { branch, commit: signed, files, warnings: warnings.length > 0 ? warnings : undefined };
}
