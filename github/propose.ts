// From a run's commits to pull requests: which branch, which base, and what to do about one that is there already.
import { CapstanError } from '../common/errors.ts';
import { validBranchName } from '../workspace/index.ts';
import type { GitHubAccess } from './access.ts';
import { fullName, impliedBy } from './address.ts';
import type { GitHub } from './connect.ts';
import { ifMissing } from './faults.ts';
import { type Branch, type Layout, Lineage, type Push } from './lineage.ts';
import { isOpen, type Proposal, type Pull, PullRequests } from './pull-request.ts';
import { type Head, type Prepared, type Pushed, Remote } from './push.ts';

/** Where a change is to go. Whatever is left out has a default. */
export interface Target {
  branch?: string;
  base?: string;
}

export interface Change {
  head: Head;
  proposal: Proposal;
  /** Its part of a split, as it stands in the branch's name. */
  group?: string;
  /** Whether the changes after it are based on it. */
  isBase?: boolean;
}

export interface Proposed extends Pushed {
  pull: Pull;
  branch: string;
  state: 'opened' | 'updated' | 'merged';
}

type Ready = Prepared & { isLeft: boolean };

/** Temporal names a scheduled run after its schedule and its time. */
const SCHEDULED = /^(.+)-\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?Z$/;

/** Commits what is left. Undefined if the run has changed nothing and has made no commit. */
export async function commitWork(access: GitHubAccess, message: string): Promise<Head | undefined> {
  const workspace = await access.workspace();
  await workspace.commitAll(message);
  const parsed = await workspace.git(['rev-parse', 'HEAD', 'HEAD^{tree}'], { allowFailure: true });
  const [commit, tree] = parsed.stdout.split('\n') as [string, string];
  const { baseCommit: base } = access.repository;
  if (parsed.code !== 0 || commit === base) return undefined;
  const diff = base ? (await workspace.git(['diff-tree', '-r', base, commit])).stdout : undefined;
  for (const [, submodule] of diff?.matchAll(/^:\d+ 160000 .*\t(.*)$/gm) ?? []) {
    await access.warn(`The pull request moves the submodule ${submodule}. Commits made inside it are not pushed.`);
  }
  return { commit, tree, base, diff };
}

export class Proposer {
  readonly #own: Lineage;

  private constructor(
    private readonly access: GitHubAccess,
    private readonly github: GitHub,
    private readonly remote: Remote,
  ) {
    this.#own = new Lineage(access.backend, access.lineage);
  }

  static async open(access: GitHubAccess, github: GitHub): Promise<Proposer> {
    return new Proposer(access, github, await Remote.read(access, github));
  }

  /** Throws for whatever would stop a pull request and can be known before there is a change. */
  async check(targets: Target[]): Promise<void> {
    const { octokit, name } = this.github;
    const repository = await octokit.rest.repos.get({ ...name }).catch(ifMissing);
    // A gateway may serve pull requests and nothing else.
    if (!repository) await octokit.rest.pulls.list({ ...name, per_page: 1 });
    if (repository?.data.archived)
      throw new CapstanError(`${fullName(name)} is archived. Unarchive it, or leave it out.`);
    for (const target of targets) {
      const branch = await this.#branch(target, await this.#base(target));
      const theirs = await this.remote.foreignOn(branch);
      const pull = theirs && (await new PullRequests(this.github, this.access, branch).find());
      // A step may be about to merge it, so this is no reason to refuse the run.
      if (theirs && !(pull && pull.merged_at))
        await this.access.warn(
          `${branch.name} has somebody else's commit ${theirs.slice(0, 10)}. The push will fail unless the run has merged it.`,
        );
    }
    await this.remote.checkWritable();
    await this.access.history.checkSigning();
  }

  async lastLayout(target: Target): Promise<Layout | undefined> {
    return (await this.#branch(target, await this.#base(target))).lineage.get('layout');
  }

  /** Every change is checked before the first is pushed. */
  async propose(target: Target, changes: Change[], layout?: Layout): Promise<Proposed[]> {
    const { remote } = this;
    let base = await this.#base(target);
    const prepared: [Change, Branch, Ready][] = [];
    let shared: string | undefined;
    for (const change of changes) {
      const branch = await this.#branch(target, base, change.group);
      const same = change.isBase ? await remote.sameAs(change.head, branch) : undefined;
      const head = await remote.prepare({ ...change.head, commit: same ?? change.head.commit }, branch, shared);
      if (change.isBase) shared = head.commit;
      const isLeft = change.group !== undefined && (await this.#isLeftAlone(branch, head));
      prepared.push([change, branch, { ...head, isLeft }]);
    }
    if (layout) await (await this.#branch(target, base)).lineage.set('layout', layout);
    const proposed: Proposed[] = [];
    for (const [change, branch, head] of prepared) {
      const one = await this.#proposeOne(change, branch, head, base);
      if (change.isBase && one.state !== 'merged') base = branch.name;
      if (proposed.push(one) === 1)
        await this.#own.set('first', { number: one.pull.number, html_url: one.pull.html_url });
    }
    if (changes[0]?.group !== undefined) await this.#noteSplit(target, base, proposed);
    return proposed;
  }

  /**
   * A part of a split is cut from the run's commits, so no step can merge a person's commit into it. True if its branch
   * has such a commit and needs no push. Throws if it needs one.
   */
  async #isLeftAlone(branch: Branch, head: Head): Promise<boolean> {
    const { name, lineage } = branch;
    const theirs = await this.remote.foreignOn(branch);
    if (theirs === null) return false;
    const pull = await new PullRequests(this.github, this.access, branch).find();
    if (pull && !isOpen(pull) && pull.merged_at && pull.head?.sha === this.remote.tipOf(name)) return false;
    const { commit: ours, isSame } = await lineage.lastProposed(head);
    if (pull && isOpen(pull) && isSame) return true;
    const otherwise = ours
      ? `make their change in a step, take it off the branch ("git push --force origin ${ours}:${name}") and resume`
      : 'name another branch';
    const fix =
      pull && isOpen(pull)
        ? `Merge ${pull.html_url} and resume with --onto, or ${otherwise}.`
        : 'Delete that branch if it is not needed, or name another, and resume.';
    throw new CapstanError(
      `Nothing was pushed: somebody else has put commit ${theirs.slice(0, 10)} on ${name}, which the push would remove. ${fix}`,
    );
  }

  async #proposeOne(change: Change, branch: Branch, head: Ready, base: string): Promise<Proposed> {
    const pulls = new PullRequests(this.github, this.access, branch);
    const masker = this.github.masker();
    const { title, body, labels = [] } = change.proposal;
    const proposal = {
      ...change.proposal,
      title: masker.text(title),
      body: masker.text(body),
      labels: labels.map((label) => masker.text(label)),
    };
    const existing = await pulls.find();
    const ended = existing && !isOpen(existing) ? existing : undefined;
    if (ended && (await this.#isMergedAs(ended, branch, head)))
      return { pull: ended, branch: branch.name, commit: head.commit, state: 'merged' };
    // A push that changes nothing would still run the checks again and dismiss approvals.
    const isAsGood = (earlier: Push): boolean =>
      earlier.tree === head.tree &&
      earlier.base === head.base &&
      !change.isBase &&
      (change.group !== undefined || earlier.lineage !== this.access.lineage);
    const merged = ended?.merged_at ? ended.head?.sha : undefined;
    const pushed = head.isLeft
      ? { commit: this.remote.tipOf(branch.name)! }
      : await this.remote.push(head, branch, { isAsGood, merged });
    const open = ended ? undefined : existing;
    const pull = await (open ? pulls.update(open, proposal, base) : pulls.open(proposal, base));
    if (!head.isLeft)
      await branch.lineage.set('footing', { number: pull.number, base: head.base, commit: pushed.commit });
    return { ...pushed, branch: branch.name, pull, state: open ? 'updated' : 'opened' };
  }

  /**
   * For a pull request that has ended: true if it merged this very change, and false if a new one is due. A person's
   * decision stands, so it throws if the pull request was closed on this run or on the same change.
   */
  async #isMergedAs(pull: Pull, { lineage, isShared }: Branch, head: Head): Promise<boolean> {
    const last = pull.head?.sha;
    const push = last ? await lineage.pushOf(last) : undefined;
    const asked = await lineage.get('asked');
    const isOfThisRun = !isShared || (asked?.number === pull.number ? asked : push)?.lineage === this.access.lineage;
    const isSame = last === head.commit || push?.tree === head.tree;
    if (!pull.merged_at) {
      if (!isOfThisRun && !isSame && push?.change !== (await this.remote.changeOf(head))) return false;
      const otherwise = isShared ? 'name another branch' : 'start a new run';
      throw new CapstanError(`The pull request ${pull.html_url} was closed. Reopen it and resume, or ${otherwise}.`);
    }
    // From a newer base even the same files are a change of their own, as after a revert.
    // A tip that a person made, as with "Update branch", has no record of its own.
    const footing = await lineage.get('footing');
    const { base } = push ?? (footing?.number === pull.number ? footing : { base: undefined });
    if (base !== undefined && base !== head.base) return false;
    if (isSame || !isOfThisRun) return isSame;
    throw new CapstanError(
      `The run's pull request ${pull.html_url} was merged, with other changes than the run has now. To propose more, resume with --onto or start a new run.`,
    );
  }

  async #base({ base: asked }: Target): Promise<string> {
    const { remote, github } = this;
    const { baseRef, baseCommit, publishing, remoteUrl } = this.access.repository;
    const isPushed = baseRef !== null && remote.tipOf(baseRef) === baseCommit;
    const started = isPushed ? baseRef : (publishing?.upstream ?? baseRef);
    const base = asked ?? started ?? (await github.octokit.rest.repos.get({ ...github.name })).data.default_branch;
    // A fork need not have the branch that it proposes to.
    const isFork = (impliedBy(remoteUrl)?.owner ?? github.name.owner).toLowerCase() !== github.name.owner.toLowerCase();
    if (isFork || remote.tipOf(base)) return base;
    throw new CapstanError(
      `${fullName(github.name)} has no branch "${base}". Push it, or name another as "base" or "base_branch".`,
    );
  }

  /** The name that a run's branches start with, and whether later runs come to the same one. */
  async #stem({ branch }: Target): Promise<{ stem: string; isShared: boolean }> {
    if (branch !== undefined) {
      if (validBranchName(branch) === branch && !branch.startsWith('refs/')) return { stem: branch, isShared: true };
      throw new CapstanError(`"${branch}" cannot be a branch's name. Leave out spaces, "..", "refs/" and ~^:?*[\\.`);
    }
    const { lineage } = this.access;
    // A scheduled run that release 0.1 began keeps the pull request that it has.
    const schedule = (await this.#own.get('opened')) ? undefined : SCHEDULED.exec(lineage)?.[1];
    const usual = validBranchName(`capstan/${schedule ?? lineage}`);
    const chosen = (await this.#own.get('branch'))?.name;
    const other = usual.replaceAll('/', '-');
    const stem = chosen ?? (this.remote.inTheWayOf(usual) || this.remote.tipOf(other) ? other : usual);
    if (stem !== usual && !chosen) await this.#own.set('branch', { name: stem });
    return { stem, isShared: schedule !== undefined };
  }

  async #branch(target: Target, base: string, group?: string): Promise<Branch> {
    const { remote, access } = this;
    const { stem, isShared } = await this.#stem(target);
    const name = group === undefined ? stem : validBranchName(`${stem}-${group}`);
    if (name === base || name === remote.defaultBranch)
      throw new CapstanError(
        `A pull request from "${name}" would push straight to that branch. Name another as "branch".`,
      );
    const blocker = remote.inTheWayOf(name);
    if (blocker)
      throw new CapstanError(
        `The remote has a branch "${blocker}", and git cannot have "${name}" beside it. Name another as "branch".`,
      );
    const isOwn = !isShared && group === undefined;
    return { name, isShared, lineage: isOwn ? this.#own : Lineage.ofBranch(access.backend, remote.url, name) };
  }

  /** Warns of the pull requests of an earlier split that this one has no part for. */
  async #noteSplit(target: Target, base: string, proposed: Proposed[]): Promise<void> {
    const { access, github, remote } = this;
    const { lineage, isShared } = await this.#branch(target, base);
    const branches = proposed.map(({ branch }) => branch);
    for (const name of (await lineage.get('split'))?.branches ?? []) {
      if (branches.includes(name)) continue;
      const branch = { name, isShared, lineage: Lineage.ofBranch(access.backend, remote.url, name) };
      const pull = await new PullRequests(github, access, branch).find();
      if (pull && isOpen(pull)) await access.warn(`${pull.html_url} is no longer a part of this change. Close it.`);
    }
    await lineage.set('split', { branches });
  }
}
