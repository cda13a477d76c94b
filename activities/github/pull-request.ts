// The one pull request of a run and its resumes.
import { CapstanError, messageOf } from '../../common/errors.ts';
import { fullName, impliedBy } from './address.ts';
import { GitHubError, hasStatus } from './faults.ts';
import type { Lineage } from './lineage.ts';
import { createOnce, CREATES } from './requests.ts';
import type { GitHub } from './tool.ts';

export interface Proposal {
  title: string;
  body: string;
  /** Left out, it leaves an existing pull request as it is. */
  draft?: boolean;
}

export interface Pull {
  number: number;
  node_id: string;
  html_url: string;
  state: string;
  draft?: boolean;
  merged_at: string | null;
  head: { ref: string; sha: string };
}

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
    const { octokit, name } = this.github;
    const { branch } = this.lineage;
    const query = { ...name, head: `${this.#headOwner}:${branch}`, state: 'all', per_page: 100 } as const;
    const pulls = (await octokit.paginate(octokit.rest.pulls.list, query)).filter(({ head }) => head.ref === branch);
    return pulls.find(({ state }) => state === 'open') ?? pulls[0];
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
      await this.lineage.recordDraft(proposal.draft ?? false);
      return pull;
    } catch (error) {
      if (!hasStatus(error, 422)) throw error;
      const rival = /already exists/i.test(error.message) && (await this.#findAfterRefusal());
      if (rival) return this.update(rival, proposal);
      throw this.#explain(error, base);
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

  /** Another run was quicker, or the repository has moved to an owner that `origin` does not name. */
  async #findAfterRefusal(): Promise<Pull | undefined> {
    const found = await this.find();
    if (found) return found;
    this.#headOwner = (await this.github.octokit.rest.repos.get({ ...this.github.name })).data.owner.login;
    return this.find();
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
      [/no commits between/i, `There is nothing to propose: "${base}" already has all of the run's commits.`],
    ];
    const meaning = known.find(([pattern]) => pattern.test(error.message))?.[1];
    return meaning ? new GitHubError(`GitHub refused the pull request (422). ${meaning}`, 422) : error;
  }
}
