// What a run's commits go through before they leave it: a check for files that needed a filter, and signing.
import fs from 'node:fs';
import { CapstanError } from '../../common/errors.ts';
import type { Backend } from '../../store/backend.ts';
import { hashOf } from '../../store/blobs.ts';
import { type Archive, type Content, readRefs, rootOf } from '../git/archive.ts';
import { attributeOf, type Commit, readCommit, treeOf, writeCommit } from '../git/commit.ts';
import { fromBytes } from '../git/disk.ts';
import { GitError, isUrl } from '../git/git.ts';
import type { Oid } from '../git/objects.ts';
import type { PinnedRepository } from '../source/pin.ts';

export interface Outgoing {
  commit: Oid;
  /** Commits that are not the run's, with all that they build on. Those that are not at hand are passed over. */
  others: Oid[];
  /** Puts what follows one commit on another, which has the same files and is ready to be pushed. */
  moved?: { from: Oid; to: Oid };
}

/** A source that is a URL has no settings to say which filters are required, so these go by their names. */
const ENCRYPTING = /crypt|sops|secret|strongbox|vault|(^|\W)age(\W|$)/i;
const SIGNING_LIMIT_MS = 120_000;

/** The commits that a state's remote-tracking branches name. */
export async function trackedCommits({ objects }: Archive, content: Content): Promise<Oid[]> {
  const refs = await readRefs(objects, rootOf(content));
  return [...refs].flatMap(([name, oid]) => (name.startsWith('refs/remotes/') ? oid : []));
}

/** The run's own commits, each after its parents. */
async function ownCommits({ objects }: Archive, source: PinnedRepository, outgoing: Outgoing): Promise<Oid[]> {
  const others = [...outgoing.others, source.baseCommit ?? []].flat().map((oid) => `^${oid}\n`);
  const args = ['rev-list', '--reverse', '--topo-order', '--ignore-missing', '--stdin'];
  const listed = await objects.git.text(args, { input: `${outgoing.commit}\n${others.join('')}` });
  return listed.match(/\w+/g) ?? [];
}

/** Checkouts run no filter. Says so if the run has committed a file that must go through one. */
export async function unfilteredFile(
  archive: Archive,
  source: PinnedRepository,
  outgoing: Outgoing,
): Promise<string | undefined> {
  const { objects } = archive;
  const commits = await ownCommits(archive, source, outgoing);
  // A file that was only moved is still as the filter left it.
  const args = ['diff-tree', '--stdin', '-r', '-c', '-z', '--root', '--no-commit-id', '--name-only', '-M100%'];
  const input = commits.map((oid) => `${oid}\n`).join('');
  const { stdout } = await objects.git.run([...args, '--diff-filter=AMT'], { input });
  const files = [...new Set(stdout.toString('latin1').split('\0'))].filter(Boolean);
  const required = source.publishing?.requiredFilters ?? [];
  // The rules at the start count too, since a step may have removed one.
  for (const commit of [source.baseCommit, outgoing.commit]) {
    for (const [file, filter] of await attributeOf(archive, await treeOf(objects, commit), files, 'filter')) {
      if (required.includes(filter) || ENCRYPTING.test(filter))
        return `${fromBytes(file)} must go through the git filter "${filter}", which a run does not apply, so it is committed as plain text.`;
    }
  }
  return undefined;
}

/** Has git sign a commit as it is, with its author, its committer, their dates and its message. */
async function signedText({ objects }: Archive, source: PinnedRepository, commit: Commit): Promise<Buffer> {
  const env: Record<string, string> = {};
  const end = commit.rest.indexOf('\n\n');
  const headers = commit.rest.slice(0, end);
  for (const [, role, name, email, date] of headers.matchAll(/^(author|committer) (.*?) ?<(.*)> (.*)$/gm)) {
    const prefix = `GIT_${role!.toUpperCase()}`;
    env[`${prefix}_NAME`] = fromBytes(name!);
    env[`${prefix}_EMAIL`] = fromBytes(email!);
    env[`${prefix}_DATE`] = `@${date}`;
  }
  const { location, publishing } = source;
  const signal = AbortSignal.timeout(SIGNING_LIMIT_MS);
  try {
    const args = ['commit-tree', '-S', commit.tree, ...commit.parents.flatMap((oid) => ['-p', oid])];
    const oid = await objects.git.text(args, {
      input: Buffer.from(commit.rest.slice(end + 2), 'latin1'),
      config: [...publishing!.signing!, ['i18n.commitEncoding', /^encoding (.*)$/m.exec(headers)?.[1] ?? 'UTF-8']],
      // A key may be named by its path from the source.
      cwd: location && !isUrl(location) && fs.existsSync(location) ? location : undefined,
      env,
      signal,
    });
    return await objects.read(oid);
  } catch (cause) {
    if (!(cause instanceof GitError) && !signal.aborted) throw cause;
    const said = cause instanceof GitError ? cause.stderr : 'No signature came within two minutes.';
    throw new CapstanError(
      `Your git settings say to sign every commit, and git could not. Unlock the key in its agent, as no prompt can be shown, or turn commit.gpgsign off. Git said:\n${said}`,
      { cause },
    );
  }
}

/** Throws if the user signs every commit, and that cannot be done here. */
export async function checkSigning(archive: Archive, source: PinnedRepository): Promise<void> {
  if (!source.publishing?.signing || !source.baseCommit) return;
  const { tree } = await readCommit(archive.objects, source.baseCommit);
  const identity = new Map(source.publishing.signing);
  const who = `${identity.get('user.name') ?? 'Capstan'} <${identity.get('user.email') ?? 'capstan@localhost'}> 0 +0000`;
  const rest = Buffer.from(`author ${who}\ncommitter ${who}\n\nA trial of the key\n`).toString('latin1');
  await signedText(archive, source, { tree, parents: [], rest });
}

/**
 * Gives the commit with the run's own history signed, if the user signs every commit. Each signature is stored, since
 * signing twice can give two different commits, and a branch that is published again must only grow.
 */
export async function sign(
  archive: Archive,
  { backend, source }: { backend: Backend; source: PinnedRepository },
  outgoing: Outgoing,
): Promise<Oid> {
  const { objects } = archive;
  const signing = source.publishing?.signing;
  if (!signing) return outgoing.commit;
  const signed = new Map<Oid, Oid>();
  for (const oid of await ownCommits(archive, source, outgoing)) {
    const original = await readCommit(objects, oid);
    const commit = { ...original, parents: original.parents.map((parent) => signed.get(parent) ?? parent) };
    const isSigned = writeCommit(objects, original) !== oid;
    if (isSigned && commit.parents.join() === original.parents.join()) continue;
    const key = `signatures/${hashOf(JSON.stringify([commit, signing]))}`;
    if (!(await backend.read(key)))
      await backend.write(key, await signedText(archive, source, commit), { ifAbsent: true, durable: true });
    signed.set(oid, objects.write('commit', (await backend.read(key))!));
  }
  return signed.get(outgoing.commit) ?? outgoing.commit;
}

/** For commits in a line, as a split makes them. */
async function withNewParent(archive: Archive, source: PinnedRepository, outgoing: Outgoing): Promise<Outgoing> {
  if (!outgoing.moved) return outgoing;
  const { from, to } = outgoing.moved;
  let commit = to;
  for (const oid of await ownCommits(archive, source, { commit: outgoing.commit, others: [from] }))
    commit = writeCommit(archive.objects, { ...(await readCommit(archive.objects, oid)), parents: [commit] });
  return { commit, others: [...outgoing.others, to] };
}

export async function forPush(archive: Archive, run: Parameters<typeof sign>[1], asked: Outgoing): Promise<Oid> {
  const outgoing = await withNewParent(archive, run.source, asked);
  const fault = await unfilteredFile(archive, run.source, outgoing);
  if (!fault) return sign(archive, run, outgoing);
  throw new CapstanError(`Nothing was pushed: ${fault} Have the run leave that file alone, and change it by hand.`);
}
