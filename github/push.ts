// Puts a commit on the run's branch at the remote, and never over anyone else's.
import { CapstanError } from '../common/errors.ts';
import { Git, GitError, parseRefs, type Workspace } from '../workspace/index.ts';
import { siteOf, fullName } from './address.ts';
import type { GitHub } from './connect.ts';
import { uploadLfs, type PushSource } from './lfs.ts';
import type { Lineage } from './lineage.ts';
import { inspectOutgoing } from './outgoing.ts';
import { backoffMs, MAX_RETRIES, pause } from './requests.ts';

export interface Head {
  commit: string;
  tree: string;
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
  return "Check that the token, App or ssh key may write to the repository, and the repository's rules for branches.";
}

function refused(branch: string, url: string, said: string): CapstanError {
  return new CapstanError(`The push of ${branch} to ${url} was rejected. ${fixFor(said)} Git said:\n${said.trim()}`);
}

export class RemoteBranch {
  readonly #url: string;
  readonly #ref: string;

  constructor(
    private readonly source: PushSource,
    private readonly github: GitHub,
    private readonly lineage: Lineage,
  ) {
    const { address } = github;
    this.#url = source.repository.remoteUrl ?? `${siteOf(address.api)}/${fullName(address)}.git`;
    this.#ref = `refs/heads/${lineage.branch}`;
  }

  async push(head: Head): Promise<void> {
    try {
      await this.#push(head);
    } catch (error) {
      throw error instanceof GitError ? refused(this.lineage.branch, this.#url, error.stderr) : error;
    }
  }

  async #push({ commit, tree }: Head): Promise<void> {
    const { source, github, lineage } = this;
    const { workspace, env } = source;
    const { signal } = github;
    const heads = await this.#heads();
    let tip = heads.get(this.#ref);
    if (tip === commit) return;
    let foreign = await this.#mustKeep(tip, commit);
    const inspection = { workspace, git: Git.forUser(env), masker: github.masker(), signal };
    await uploadLfs(source, inspection, this.#url, await inspectOutgoing(inspection, commit, [...heads.values()]));

    for (let tries = 1; ; tries++) {
      await lineage.recordPush(commit, { tree, foreign });
      const lease = `--force-with-lease=${this.#ref}:${tip ?? ''}`;
      const args = ['push', '--no-follow-tags', lease, '--', this.#url, `${commit}:${this.#ref}`];
      const { code, stderr } = await this.#reach(args);
      if (code === 0) return github.note(`Pushed ${commit.slice(0, 10)} to ${lineage.branch}.`);
      const expected = tip;
      tip = (await this.#heads()).get(this.#ref);
      if (tip === commit) return;
      if (tip === expected || tries === MAX_TRIES) throw refused(lineage.branch, this.#url, stderr);
      foreign = await this.#mustKeep(tip, commit);
    }
  }

  async #heads(): Promise<Map<string, string>> {
    const { code, stdout, stderr } = await this.#reach(['ls-remote', '--heads', '--', this.#url]);
    if (code !== 0) throw refused(this.lineage.branch, this.#url, stderr);
    return parseRefs(stdout.replaceAll('\t', ' '));
  }

  /** Runs git against the remote, and again after an outage. */
  async #reach(args: string[]): ReturnType<Workspace['git']> {
    for (let retries = 0; ; retries++) {
      const result = await this.source.workspace.git(args, { allowFailure: true, signal: this.github.signal });
      if (result.code === 0 || !OUTAGE.test(result.stderr) || retries === MAX_RETRIES) return result;
      await pause(this.github, backoffMs(retries), `git ${args[0]} did not get through.`);
    }
  }

  /** The newest commit on the branch that is somebody else's. Throws unless `commit` builds on it. */
  async #mustKeep(tip: string | undefined, commit: string): Promise<string | null> {
    if (!tip) return null;
    const own = await this.lineage.pushOf(tip);
    const foreign = own ? own.foreign : tip;
    if (foreign === null) return null;
    const ancestry = await this.source.workspace.git(['merge-base', '--is-ancestor', foreign, commit], {
      allowFailure: true,
    });
    if (ancestry.code === 0) return foreign;
    const { branch } = this.lineage;
    throw new CapstanError(
      `The push of ${branch} was rejected: somebody else has put commit ${foreign.slice(0, 10)} on it, which the push would ` +
        `remove. Merge it in a step before this one ("git pull --no-rebase origin ${branch}") and resume, or start a new run.`,
    );
  }
}
