// The one pull request of a branch.
import { CapstanError, messageOf } from '../common/errors.ts';
import type { GitHubAccess } from './access.ts';
import { fullName, impliedBy } from './address.ts';
import type { GitHub } from './connect.ts';
import { GitHubError, hasStatus, ifMissing } from './faults.ts';
import type { Asked, Branch, Opened } from './lineage.ts';
import { awaitTurn } from './pace.ts';
import { createOnce, CREATES } from './requests.ts';

export interface Proposal {
  title: string;
  body: string;
  /** Left out, it leaves an existing pull request as it is. */
  draft?: boolean;
  labels?: string[];
  /** Each a user or `org/team`. */
  reviewers?: string[];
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
    private readonly access: GitHubAccess,
    private readonly branch: Branch,
  ) {
    const implied = impliedBy(access.repository.remoteUrl);
    this.#headOwner = implied?.api === github.address.api ? implied.owner : github.address.owner;
  }

  /** The branch's open pull request, or else its latest. */
  async find(): Promise<Pull | undefined> {
    const [listed, opened] = await Promise.all([this.#list('all'), this.branch.lineage.get('opened')]);
    const pulls = listed.filter(({ head, number }) => head?.ref === this.branch.name || number === opened?.number);
    const found = pulls.find(isOpen) ?? pulls.toSorted((a, b) => b.number - a.number)[0];
    if (!opened || (found && found.number >= opened.number) || (found && isOpen(found)))
      return found && { ...opened, ...found };
    // A list can lag behind, or come from a cache.
    const { octokit, name } = this.github;
    const read = await octokit.rest.pulls.get({ ...name, pull_number: opened.number }).catch(ifMissing);
    return { ...opened, ...read?.data };
  }

  async open(proposal: Proposal, base: string): Promise<Pull> {
    const { octokit, name } = this.github;
    const { name: branch, lineage } = this.branch;
    const { title, body, draft } = proposal;
    const head = this.#headOwner === name.owner ? branch : `${this.#headOwner}:${branch}`;
    const create = async (): Promise<Pull> => {
      await awaitTurn(this.github, this.access.backend);
      return (await octokit.rest.pulls.create({ ...name, title, body, draft, head, base, ...CREATES })).data;
    };
    const findOpen = (): Promise<Pull | undefined> =>
      this.find().then((pull) => (pull && isOpen(pull) ? pull : undefined));
    let pull: Pull;
    try {
      pull = await createOnce(this.github, create, findOpen);
    } catch (error) {
      if (!hasStatus(error, 422)) throw error;
      const rival = /already exists/i.test(error.message) && (await this.#findAfterRefusal());
      if (!rival) throw this.#explain(error, base);
      return this.update(rival, proposal, base);
    }
    await Promise.all([lineage.recordOpened(pull), lineage.set('draft', { draft: draft ?? false })]);
    await this.#involve(pull, proposal, base);
    return pull;
  }

  /** Asking for the same again must not undo what a person has done since, so only what is new is sent. */
  async update(pull: Pull, proposal: Proposal, base: string): Promise<Pull> {
    const { octokit, name } = this.github;
    const { lineage } = this.branch;
    const { title, body, draft } = proposal;
    const moved = ((await this.#asked(pull))?.base ?? base) === base ? undefined : base;
    await octokit.rest.pulls.update({ ...name, pull_number: pull.number, title, body, base: moved });
    await lineage.recordOpened(pull);
    await this.#involve(pull, proposal, base);
    if (draft === undefined || draft === (await lineage.get('draft'))?.draft) return pull;
    if (draft !== Boolean(pull.draft)) await this.#setDraft(pull, draft);
    await lineage.set('draft', { draft });
    return { ...pull, draft };
  }

  async #asked({ number }: Pull): Promise<Asked | undefined> {
    const asked = await this.branch.lineage.get('asked');
    return asked?.number === number ? asked : undefined;
  }

  /** Adds the labels and the reviewers that it has not been given before. */
  async #involve(pull: Pull, { labels = [], reviewers = [] }: Proposal, base: string): Promise<void> {
    const { octokit, name } = this.github;
    const { number } = pull;
    const before = await this.#asked(pull);
    const added = labels.filter((label) => !before?.labels.includes(label));
    if (added.length > 0) {
      await awaitTurn(this.github, this.access.backend);
      await octokit.rest.issues.addLabels({ ...name, issue_number: number, labels: added });
    }
    const invited = reviewers.filter((reviewer) => !before?.reviewers.includes(reviewer));
    if (invited.length > 0) await this.#invite(pull, invited);
    await this.branch.lineage.set('asked', { number, lineage: this.access.lineage, base, labels, reviewers });
  }

  /** GitHub refuses the whole request for one name, such as the author's own, so after a refusal each is asked alone. */
  async #invite(pull: Pull, names: string[]): Promise<void> {
    const { octokit, name } = this.github;
    const plain = names.map((each) => each.replace(/^@/, ''));
    const reviewers = plain.filter((each) => !each.includes('/'));
    const teams = plain.flatMap((each) => each.split('/')[1] ?? []);
    await awaitTurn(this.github, this.access.backend);
    try {
      await octokit.rest.pulls.requestReviewers({
        ...name,
        pull_number: pull.number,
        reviewers,
        team_reviewers: teams,
      });
    } catch (error) {
      if (!hasStatus(error, 422)) throw error;
      if (names.length === 1)
        return this.access.warn(`${names[0]} was not asked to review ${pull.html_url}. ${error.message}`);
      for (const each of names) await this.#invite(pull, [each]);
    }
  }

  #list(state: 'open' | 'all'): Promise<Pull[]> {
    const { octokit, name } = this.github;
    const head = `${this.#headOwner}:${this.branch.name}`;
    return octokit.paginate(octokit.rest.pulls.list, { ...name, head, state, per_page: 100 });
  }

  /** Once GitHub has said that the branch has one, a pull request that it lists for the branch need not name it. */
  async #findOpen(): Promise<Pull | undefined> {
    const { name: branch } = this.branch;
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
      [
        /base is invalid/,
        `${repository} has no branch "${base}". Push it, or name another as "base" or "base_branch".`,
      ],
      [/head is invalid/, `${repository} did not get the branch. Check that "origin" is that repository, or a fork.`],
      [
        /no history in common/i,
        `The run's commits do not descend from "${base}". Name their branch as "base" or "base_branch".`,
      ],
      [/no commits between/i, `There is nothing to propose: "${base}" already has all of the run's commits.`],
    ];
    const meaning = known.find(([pattern]) => pattern.test(error.message))?.[1];
    return meaning ? new GitHubError(`GitHub refused the pull request (422). ${meaning}`, 422) : error;
  }
}
