// The one pull request of a run and its resumes.
import { CapstanError, messageOf } from '../common/errors.ts';
import { fullName, impliedBy } from './address.ts';
import type { GitHub } from './connect.ts';
import { GitHubError, hasStatus, ifMissing } from './faults.ts';
import type { Lineage, Opened } from './lineage.ts';
import { createOnce, CREATES } from './requests.ts';

export interface Proposal {
  title: string;
  body: string;
  /** Left out, it leaves an existing pull request as it is. */
  draft?: boolean;
}

/** A gateway in front of GitHub may pass on little more than the number and the URL. */
export interface Pull extends Opened {
  node_id?: string;
  state?: string;
  draft?: boolean;
  merged_at?: string | null;
  head?: { ref?: string; sha?: string };
}

export const isOpen = ({ state }: Pull): boolean => state !== 'closed';

/** The repository's plan has no drafts. Asking again without one can work. */
export class NoDrafts extends CapstanError {
  override name = 'NoDrafts';
}

export class PullRequests {
  /** Who has the branch: the owner of a fork, where GITHUB_REPOSITORY names what `origin` was forked from. */
  #headOwner: string;

  constructor(
    private readonly github: GitHub,
    private readonly lineage: Lineage,
    origin: string | null,
  ) {
    const implied = impliedBy(origin);
    this.#headOwner = implied?.api === github.address.api ? implied.owner : github.address.owner;
  }

  /** The branch's open pull request, or else its latest. */
  async find(): Promise<Pull | undefined> {
    const [listed, opened] = await Promise.all([this.#list('all'), this.lineage.opened()]);
    const pulls = listed.filter(({ head, number }) => head?.ref === this.lineage.branch || number === opened?.number);
    const found = pulls.find(isOpen) ?? pulls[0];
    if (found || !opened) return found && { ...opened, ...found };
    // A list can lag behind, or come from a cache.
    const { octokit, name } = this.github;
    const read = await octokit.rest.pulls.get({ ...name, pull_number: opened.number }).catch(ifMissing);
    return { ...opened, ...read?.data };
  }

  /** @param base Null for the repository's default branch. */
  async open(proposal: Proposal, base: string | null): Promise<Pull> {
    const { octokit, name } = this.github;
    const { branch } = this.lineage;
    base ??= (await octokit.rest.repos.get({ ...name })).data.default_branch;
    const head = this.#headOwner === name.owner ? branch : `${this.#headOwner}:${branch}`;
    const create = async (): Promise<Pull> =>
      (await octokit.rest.pulls.create({ ...name, ...proposal, head, base, ...CREATES })).data;
    try {
      const pull = await createOnce(this.github, create, () => this.find());
      await Promise.all([this.lineage.recordOpened(pull), this.lineage.recordDraft(proposal.draft ?? false)]);
      return pull;
    } catch (error) {
      if (!hasStatus(error, 422)) throw error;
      const rival = /already exists/i.test(error.message) && (await this.#findAfterRefusal());
      if (!rival) throw this.#explain(error, base);
      await this.lineage.recordOpened(rival);
      return this.update(rival, proposal);
    }
  }

  async update(pull: Pull, { title, body, draft }: Proposal): Promise<Pull> {
    const { octokit, name } = this.github;
    await octokit.rest.pulls.update({ ...name, pull_number: pull.number, title, body });
    // Asking for the same again must not undo what a person has done since.
    if (draft === undefined || draft === (await this.lineage.draft())) return pull;
    if (draft !== Boolean(pull.draft)) await this.#setDraft(pull, draft);
    await this.lineage.recordDraft(draft);
    return { ...pull, draft };
  }

  #list(state: 'open' | 'all'): Promise<Pull[]> {
    const { octokit, name } = this.github;
    const head = `${this.#headOwner}:${this.lineage.branch}`;
    return octokit.paginate(octokit.rest.pulls.list, { ...name, head, state, per_page: 100 });
  }

  /** Once GitHub has said that the branch has one, a pull request that it lists for the branch need not name it. */
  async #findOpen(): Promise<Pull | undefined> {
    const { branch } = this.lineage;
    return (await this.#list('open')).find(({ head }) => (head?.ref ?? branch) === branch);
  }

  /** Another run was quicker, or the repository has moved to an owner that `origin` does not name. */
  async #findAfterRefusal(): Promise<Pull | undefined> {
    const found = await this.#findOpen();
    if (found) return found;
    this.#headOwner = (await this.github.octokit.rest.repos.get({ ...this.github.name })).data.owner.login;
    return this.#findOpen();
  }

  /** The REST API cannot do this. */
  async #setDraft({ node_id: id, number }: Pull, draft: boolean): Promise<void> {
    const mutation = draft ? 'convertPullRequestToDraft' : 'markPullRequestReadyForReview';
    const query = `mutation($id: ID!) { ${mutation}(input: {pullRequestId: $id}) { clientMutationId } }`;
    await this.github.octokit.graphql(query, { id }).catch((error: unknown) => {
      this.github.signal.throwIfAborted();
      if (error instanceof CapstanError) throw error;
      const change = draft ? 'made a draft' : 'marked as ready';
      throw new CapstanError(`Pull request #${number} could not be ${change}. Do that on GitHub. ${messageOf(error)}`);
    });
  }

  #explain(error: GitHubError, base: string): CapstanError {
    const repository = fullName(this.github.name);
    if (/draft pull requests are not supported/i.test(error.message)) {
      return new NoDrafts(`${repository} cannot have draft pull requests. Leave "draft" out.`);
    }
    const known: [RegExp, string][] = [
      [/base is invalid/, `${repository} has no branch "${base}". Push it, or name another as "base_branch".`],
      [/head is invalid/, `${repository} did not get the branch. Check that "origin" is that repository, or a fork.`],
      [/no history in common/i, `The run's commits do not descend from "${base}". Name their branch as "base_branch".`],
      [/no commits between/i, `There is nothing to propose: "${base}" already has all of the run's commits.`],
    ];
    const meaning = known.find(([pattern]) => pattern.test(error.message))?.[1];
    return meaning ? new GitHubError(`GitHub refused the pull request (422). ${meaning}`, 422) : error;
  }
}
