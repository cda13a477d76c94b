// What the `pull_request` agent is told of the run.
import { filesInPatch } from '../../common/patch.ts';
import { getValue } from '../../store/values.ts';
import type { Change } from '../../workspace/index.ts';
import { type AgentSession, bounded } from './session.ts';
import { NOTHING_TO_PROPOSE } from './tools/github/create-or-update-pull-request.ts';
import { shortened } from './tools/output.ts';

const TASK = `Propose this run's changes as a pull request, and then call stop with a summary of a sentence or two.
- Read the changed code where the diff alone does not show why. Follow the repository's pull request template, if it has one.
- Give it a short title that says what the change does. Open the body with the reason for the change.
- Claim only the checks that the step results show, and say plainly what failed or is left to do.`;

const LONGEST_STEP_RESULT = 2000;
const MOST_FILES_LISTED = 300;

async function changeOf(session: AgentSession): Promise<Change> {
  const { id, origin } = session.run;
  const history = session.services.workspaces.history(id, origin.repositories);
  return history.change(origin.repositories[0]!.files, await session.captureFiles());
}

const isEmpty = ({ patch, sourceCommit, targetCommit }: Change): boolean => !patch && sourceCommit === targetCommit;

export const hasNoChange = async (session: AgentSession): Promise<boolean> => isEmpty(await changeOf(session));

/** Whether all that the agent could do is to say that there is nothing to propose, which needs no model. */
export async function hasNothingToDo(session: AgentSession): Promise<boolean> {
  const { extends: base, toolboxes, tools, stop_schema: schema } = session.step.agent;
  const onlyProposes =
    toolboxes.length === 1 && tools.every((tool) => tool.extends === 'create_or_update_pull_request');
  return base === 'pull_request' && onlyProposes && !schema && hasNoChange(session);
}

/** The files are listed first, since the middle of a long diff is left for the agent to ask for. */
async function diffOf(session: AgentSession): Promise<string> {
  const change = await changeOf(session);
  const { patch, shortstat } = change;
  if (!patch) return isEmpty(change) ? NOTHING_TO_PROPOSE : 'The run has made a commit, and has changed no file yet.';
  const bytes = await session.store.blobs.get(patch);
  const diff = bytes.toString().replace(/^GIT binary patch\n[^]*?\n\n(?=diff --git |(?![^]))/gm, '(binary)\n');
  const files = filesInPatch(bytes);
  const more = files.length - MOST_FILES_LISTED;
  return [
    `Files changed: ${shortstat.files} (+${shortstat.insertions} -${shortstat.deletions})`,
    ...files.slice(0, MOST_FILES_LISTED),
    ...(more > 0 ? [`… and ${more} more`] : []),
    `\n${await bounded(session, diff)}`,
  ].join('\n');
}

async function stepResultsOf(session: AgentSession): Promise<string> {
  const { snapshots, blobs } = session.store;
  const results: string[] = [];
  for (const { step, outcome, reason, output } of await snapshots.chain(session.call.frame.head)) {
    const value = await getValue(blobs, output);
    const text = shortened(typeof value === 'string' ? value : JSON.stringify(value), LONGEST_STEP_RESULT);
    results.push(`## ${step}: ${outcome}${reason ? ` (${reason})` : ''}\n${text}`.trim());
  }
  return bounded(session, results.join('\n\n'));
}

/** Parts of the agent's first message, by the tag that each goes under. */
export async function pullRequestSections(session: AgentSession): Promise<[tag: string, text: string][]> {
  return [
    ['pull_request', TASK],
    ['task_description', [session.plan.name, session.plan.description].filter(Boolean).join('\n')],
    ['step_results', await stepResultsOf(session)],
    ['diff', await diffOf(session)],
  ];
}
