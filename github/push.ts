// Puts a commit on a branch at the remote, and never over anyone else's.
import { randomUUID } from 'node:crypto';
import { CapstanError } from '../common/errors.ts';
import { hashOf } from '../store/index.ts';
import { Git, GitError, parseRefs, type Workspace } from '../workspace/index.ts';
import type { GitHubAccess } from './access.ts';
import { fullName, siteOf } from './address.ts';
import type { GitHub } from './connect.ts';
import { uploadLfs } from './lfs.ts';
import type { Branch, Push } from './lineage.ts';
import { inspectOutgoing } from './outgoing.ts';
import { backoffMs, MAX_RETRIES, pause } from './requests.ts';

export interface Head {
  commit: string;
  tree: string;
  /** The commit that it builds on. */
  base: string | null;
  /** What `git diff-tree -r` gives from the base to the commit, if that has been asked already. */
  diff?: string;
}

/** Each one after the first follows a push by another run of the same lineage. */
const MAX_TRIES = 5;

/** What git says of a lost connection, or of a server that is busy or down. */
const OUTAGE =
  /error: (5\d\d|429)|HTTP (5\d\d|429)|Internal Server Error|connection (was )?(reset|timed out)|empty reply|too slow/i;

function fixFor(said: string): string {
  if (OUTAGE.test(said)) return 'Resume the run once the server can be reached.';
  if (/to create or update workflow/.test(said))
    return 'A change to .github/workflows needs the "workflows" permission.';
  if (/file size limit/.test(said)) return 'Have the step that made the large file ignore it, or use Git LFS.';
  if (/signed|signature/i.test(said))
    return 'The repository wants signed commits. Set commit.gpgsign and a key in your git settings, and resume.';
  return "Check that the token, App or ssh key may write to the repository, and the repository's rules for branches.";
}

function refused(branch: string, url: string, said: string): CapstanError {
  return new CapstanError(`The push of ${branch} to ${url} was rejected. ${fixFor(said)} Git said:\n${said.trim()}`);
}

/** A shared branch has a ref beside it that names what a run last pushed, for runs whose store has no record of that. */
const receiptOf = (branch: string): string => `refs/capstan/${hashOf(branch).slice(0, 32)}`;

/** For a push that sends no objects, and so need not first ask which ones the remote has. */
const NO_NEGOTIATION = ['-c', 'push.negotiate=false'];

export interface PushOptions {
  /** Says that a commit which a run pushed earlier will do in place of this one. */
  isAsGood(earlier: Push): boolean;
  /** A tip that may be replaced whoever made it, since a merged pull request keeps it. */
  merged?: string;
}

export interface Pushed {
  commit: string;
  /** Where the branch was before. */
  replaced?: string;
}

/** The repository that a run pushes to. */
export class Remote {
  readonly url: string;
  #refs = new Map<string, string>();
  #defaultBranch: string | undefined;
  /** The commits that the workspace's remote-tracking branches name. */
  #tracked: string[] | undefined;

  private constructor(
    private readonly access: GitHubAccess,
    private readonly github: GitHub,
    private readonly workspace: Workspace,
  ) {
    const { address } = github;
    this.url = access.repository.remoteUrl ?? `${siteOf(address.api)}/${fullName(address)}.git`;
  }

  static async read(access: GitHubAccess, github: GitHub): Promise<Remote> {
    const remote = new Remote(access, github, await access.workspace());
    await remote.#refresh();
    return remote;
  }

  get defaultBranch(): string | undefined {
    return this.#defaultBranch;
  }

  tipOf(branch: string): string | undefined {
    return this.#refs.get(`refs/heads/${branch}`);
  }

  /** A branch that leaves no room for this one: git cannot have both "a" and "a/b". */
  inTheWayOf(branch: string): string | undefined {
    const names = [...this.#refs.keys()].flatMap((ref) => /^refs\/heads\/(.+)/.exec(ref)?.[1] ?? []);
    return names.find((name) => branch.startsWith(`${name}/`) || name.startsWith(`${branch}/`));
  }

  /** Throws unless the remote lets this user push. It sends nothing. */
  async checkWritable(): Promise<void> {
    const { baseCommit } = this.access.repository;
    if (!baseCommit) return;
    const target = `${baseCommit}:refs/heads/capstan-${randomUUID()}`;
    const trial = ['push', '--dry-run', '--no-follow-tags', '--', this.url, target];
    const { code, stderr } = await this.#reach(trial, NO_NEGOTIATION);
    if (code !== 0) throw refused('a branch', this.url, stderr);
  }

  /** A hash of what a commit changes, which stays the same when other files of its base move on. */
  async changeOf({ base, commit, diff }: Head): Promise<string> {
    const args = base ? ['diff-tree', '-r', base, commit] : ['ls-tree', commit];
    return hashOf(diff ?? (await this.workspace.git(args)).stdout);
  }

  /** The commit that a run last proposed on a branch, if it has the same files and base and can still be fetched. */
  async sameAs(head: Head, { lineage }: Branch): Promise<string | undefined> {
    const { commit, isSame } = await lineage.lastProposed(head);
    if (!commit || !isSame) return undefined;
    const only = ['--no-tags', '--no-write-fetch-head', '--no-auto-gc'];
    return (await this.#reach(['fetch', ...only, '--', this.url, commit])).code === 0 ? commit : undefined;
  }

  /**
   * Gives the commit as it is to be pushed. Throws if it holds what must not leave.
   * @param onto A commit with the same files as the head's base, to build on in its place.
   */
  async prepare(head: Head, { name, lineage }: Branch, onto?: string): Promise<Prepared> {
    const { access, github, workspace } = this;
    const tip = this.tipOf(name);
    const foreign = tip && (await lineage.pushOf(tip))?.foreign;
    const listTracked = ['for-each-ref', '--format=%(objectname)', 'refs/remotes'];
    this.#tracked ??= (await workspace.git(listTracked)).stdout.match(/\w+/g) ?? [];
    const known = [...this.#refs.values(), foreign || []].flat();
    const others = [...known, ...this.#tracked];
    const moved = onto && head.base ? { from: head.base, to: onto } : undefined;
    const commit = await access.history.forPush({ commit: head.commit, others, moved });
    const inspection = { workspace, git: Git.forUser(access.env), masker: github.masker(), signal: github.signal };
    const pointers = tip === commit ? [] : await inspectOutgoing(inspection, commit, known);
    return {
      ...head,
      commit,
      base: onto ?? head.base,
      upload: () => uploadLfs({ ...access, workspace }, inspection, this.url, pointers),
    };
  }

  async push(head: Prepared, branch: Branch, options: PushOptions): Promise<Pushed> {
    try {
      return await this.#push(head, branch, options);
    } catch (error) {
      throw error instanceof GitError ? refused(branch.name, this.url, error.stderr) : error;
    }
  }

  async #push(head: Prepared, branch: Branch, options: PushOptions): Promise<Pushed> {
    const { commit, tree, base } = head;
    const { name, lineage } = branch;
    const ref = `refs/heads/${name}`;
    for (let tries = 1; ; tries++) {
      const tip = this.tipOf(name);
      const earlier = tip ? await lineage.pushOf(tip) : undefined;
      if (tip === commit || (earlier && options.isAsGood(earlier))) return { commit: tip! };
      const foreign = !tip || tip === options.merged ? null : await this.#mustKeep(branch, commit);
      if (tries === 1) await head.upload();
      const change = await this.changeOf(head);
      await lineage.recordPush(commit, { tree, foreign, base, change, lineage: this.access.lineage });
      const push = ['push', '--no-follow-tags', `--force-with-lease=${ref}:${tip ?? ''}`, '--', this.url];
      const { code, stderr } = await this.#reach([...push, `${commit}:${ref}`]);
      if (code === 0) {
        this.github.note(`Pushed ${commit.slice(0, 10)} to ${name}.`);
        this.#refs.set(ref, commit);
        // A remote may refuse such a ref, which costs only runs with another store their way in.
        const receipt = ['push', '--no-follow-tags', '--', this.url, `+${commit}:${receiptOf(name)}`];
        if (branch.isShared && !foreign) await this.#reach(receipt, NO_NEGOTIATION);
        return { commit, replaced: tip };
      }
      await this.#refresh();
      if (this.tipOf(name) === tip || tries === MAX_TRIES) throw refused(name, this.url, stderr);
    }
  }

  async #refresh(): Promise<void> {
    const patterns = ['HEAD', 'refs/heads/*', 'refs/capstan/*'];
    const { code, stdout, stderr } = await this.#reach(['ls-remote', '--symref', '--', this.url, ...patterns]);
    if (code !== 0) throw refused('a branch', this.url, stderr);
    this.#refs = parseRefs(stdout.replaceAll('\t', ' '));
    this.#defaultBranch = /^ref: refs\/heads\/(\S+)\tHEAD$/m.exec(stdout)?.[1];
  }

  /** Runs git against the remote, and again after an outage. */
  async #reach(args: string[], settings: string[] = []): ReturnType<Workspace['git']> {
    const options = { allowFailure: true, signal: this.github.signal };
    for (let retries = 0; ; retries++) {
      const result = await this.workspace.git([...settings, ...args], options);
      if (result.code === 0 || !OUTAGE.test(result.stderr) || retries === MAX_RETRIES) return result;
      await pause(this.github, backoffMs(retries), `git ${args[0]} did not get through.`);
    }
  }

  /** The newest commit on a branch that is somebody else's. */
  async foreignOn({ name, lineage }: Branch): Promise<string | null> {
    const tip = this.tipOf(name);
    const own = tip && (await lineage.pushOf(tip));
    if (own) return own.foreign;
    return tip === undefined || tip === this.#refs.get(receiptOf(name)) ? null : tip;
  }

  /** Gives `foreignOn`, and throws unless `commit` builds on that. */
  async #mustKeep(branch: Branch, commit: string): Promise<string | null> {
    const { name, isShared } = branch;
    const foreign = await this.foreignOn(branch);
    if (foreign === null) return null;
    const ancestry = await this.workspace.git(['merge-base', '--is-ancestor', foreign, commit], { allowFailure: true });
    if (ancestry.code === 0) return foreign;
    throw new CapstanError(
      `The push of ${name} was rejected: somebody else has put commit ${foreign.slice(0, 10)} on it, which the push would ` +
        `remove. Merge it in a step before this one ("git pull --no-rebase origin ${name}") and resume, or ` +
        (isShared ? 'name another branch.' : 'start a new run.'),
    );
  }
}

/** A commit that has been checked and signed. */
export interface Prepared extends Head {
  upload(): Promise<void>;
}
