import { CapstanError } from '../../../../common/errors.ts';
import type { GitHub } from '../../../../github/connect.ts';
import { Lineage } from '../../../../github/lineage.ts';
import { isOpen, NoDrafts, PullRequests, type Proposal, type Pull } from '../../../../github/pull-request.ts';
import { RemoteBranch, type Head } from '../../../../github/push.ts';
import { StoreError } from '../../../../store/backend.ts';
import { WorkspaceLostError } from '../../../../workspace/index.ts';
import { defineTool, parameters, StepFailure, type GitHubAccess, type ToolContext } from '../tool.ts';
import { BODY, TITLE, withGitHub } from './tool.ts';

export const NOTHING_TO_PROPOSE = 'There is nothing to propose: the run has not changed any file.';

/** What the tool leaves in its memory, as `pull_request`. */
export type OpenedPull = { url: string; number: number; title: string };

/** Commits what is left. Undefined if the files are as the run found them. */
async function commitWork(access: GitHubAccess, message: string): Promise<Head | undefined> {
  const workspace = await access.workspace();
  await workspace.commitAll(message);
  const parsed = await workspace.git(['rev-parse', 'HEAD', 'HEAD^{tree}'], { allowFailure: true });
  if (parsed.code !== 0) return undefined;
  const [commit, tree] = parsed.stdout.split('\n') as [string, string];
  const { baseCommit } = access.repository;
  if (baseCommit === null) return { commit, tree };
  const { stdout } = await workspace.git(['diff-tree', '-r', baseCommit, commit]);
  for (const [, submodule] of stdout.matchAll(/^:\d+ 160000 .*\t(.*)$/gm)) {
    await access.warn(`The pull request moves the submodule ${submodule}. Commits made inside it are not pushed.`);
  }
  return stdout === '' ? undefined : { commit, tree };
}

/** A person's decision stands: neither is a closed pull request reopened, nor a second one made. */
async function insistOnMerged(pull: Pull, head: Head, lineage: Lineage): Promise<void> {
  if (!pull.merged_at) {
    throw new CapstanError(
      `The run's pull request ${pull.html_url} was closed. Reopen it and resume, or start a new run.`,
    );
  }
  const merged = pull.head?.sha;
  if (merged && (merged === head.commit || (await lineage.pushOf(merged))?.tree === head.tree)) return;
  throw new CapstanError(
    `The run's pull request ${pull.html_url} was merged, with other changes than the run has now. Start a new run to propose more.`,
  );
}

async function propose(github: GitHub, context: ToolContext, head: Head, proposal: Proposal): Promise<string> {
  const access = context.github;
  const { remoteUrl, baseRef } = access.repository;
  const lineage = new Lineage(access.backend, access.lineage);
  const pulls = new PullRequests(github, lineage, remoteUrl);
  const report = (pull: Pull, verb: string): string => {
    context.memory.pull_request = {
      url: pull.html_url,
      number: pull.number,
      title: proposal.title,
    } satisfies OpenedPull;
    return `${verb} ${pull.draft ? 'draft ' : ''}pull request #${pull.number}: ${pull.html_url}`;
  };

  const existing = await pulls.find();
  if (existing && !isOpen(existing)) {
    await insistOnMerged(existing, head, lineage);
    return report(existing, 'These changes are already merged, in');
  }
  const source = { ...access, workspace: await access.workspace() };
  await new RemoteBranch(source, github, lineage).push(head);
  return existing
    ? report(await pulls.update(existing, proposal), 'Updated')
    : report(await pulls.open(proposal, baseRef), 'Opened');
}

/** What GitHub or git refuses here ends the step, so that no agent can report a success over it. */
function asStepFailure(error: unknown): never {
  const keepsItsKind = [NoDrafts, StoreError, WorkspaceLostError].some((kind) => error instanceof kind);
  throw error instanceof CapstanError && !keepsItsKind ? new StepFailure(error.message) : error;
}

export const createOrUpdatePullRequest = defineTool({
  description:
    "Commits what is uncommitted, pushes the run's branch and opens its pull request. A run has one pull request: " +
    'calling this again updates it, and replaces its title and body.',
  schema: parameters(
    {
      title: { ...TITLE, description: 'One line that says what the change does.' },
      body: { ...BODY, description: 'The whole description, in Markdown.' },
    },
    { draft: { type: 'boolean', description: 'Whether it is a draft. A new one is not, unless you say so.' } },
  ),
  async run(input, context) {
    const title = context.masker.text(input.title).replace(/\s+/g, ' ').trim();
    const head = await commitWork(context.github, title);
    if (!head) throw new CapstanError(NOTHING_TO_PROPOSE);
    return withGitHub(context, undefined, (github) => {
      const masker = github.masker();
      const proposal = { title: masker.text(title), body: masker.text(input.body), draft: input.draft };
      return propose(github, context, head, proposal);
    }).catch(asStepFailure);
  },
});
