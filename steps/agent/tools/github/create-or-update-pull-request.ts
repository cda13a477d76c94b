import { CapstanError } from '../../../../common/errors.ts';
import { withGitHub } from '../../../../github/access.ts';
import { commitWork, Proposer } from '../../../../github/propose.ts';
import { NoDrafts } from '../../../../github/pull-request.ts';
import { StoreError } from '../../../../store/backend.ts';
import { WorkspaceLostError } from '../../../../workspace/index.ts';
import { namesIn } from '../../../pull_request/access.ts';
import { defineTool, parameters, StepFailure } from '../tool.ts';
import { BODY, TITLE } from './tool.ts';

export const NOTHING_TO_PROPOSE = 'There is nothing to propose: the run has not changed any file.';

/** What the tool leaves in its memory, as `pull_request`. */
export type OpenedPull = { url: string; number: number; title: string };

const VERBS = { opened: 'Opened', updated: 'Updated', merged: 'These changes are already merged, in' };
const NAMES = { type: ['array', 'string'], items: { type: 'string' } };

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
  settings: { branch: { type: 'string' }, labels: NAMES, reviewers: NAMES },
  async run(input, context, { branch, labels, reviewers } = {}) {
    const title = context.masker.text(input.title).replace(/\s+/g, ' ').trim();
    const head = await commitWork(context.github, title);
    if (!head) return `${NOTHING_TO_PROPOSE} Call stop.`;
    return withGitHub(context, undefined, async (github) => {
      const { body, draft } = input;
      const proposal = { title, body, draft, labels: namesIn(labels), reviewers: namesIn(reviewers) };
      const proposer = await Proposer.open(context.github, github);
      const target = { branch: (branch as string | undefined)?.trim() || undefined };
      const { pull, state } = (await proposer.propose(target, [{ head, proposal }]))[0]!;
      context.memory.pull_request = { url: pull.html_url, number: pull.number, title } satisfies OpenedPull;
      return `${VERBS[state]} ${pull.draft ? 'draft ' : ''}pull request #${pull.number}: ${pull.html_url}`;
    }).catch(asStepFailure);
  },
});
