// What sets the `pull_request` agent apart: what it is told of the run, and what its step gives.
import { isObject, type Json, type JsonObject } from '../../../common/json.ts';
import { MAX_CORRECTIONS } from '../../../models/payload.ts';
import { getValue } from '../../../store/values.ts';
import type { Change } from '../../../workspace/index.ts';
import { failed, succeeded, type Outcome } from '../../session/outcome.ts';
import { bounded, shortened } from '../output.ts';
import type { AgentState } from '../state.ts';
import type { AgentSession } from '../tools/tool.ts';

type OpenedPull = { url: string; number: number; title: string };

export const NOTHING_TO_PROPOSE = 'There is nothing to propose: the run has not changed any file.';

const TASK = `Propose this run's changes as a pull request, and then call stop with a summary of a sentence or two.
- Read the changed code where the diff alone does not show why. Follow the repository's pull request template, if it has one.
- Give it a short title that says what the change does. Open the body with the reason for the change.
- Claim only the checks that the step results show, and say plainly what failed or is left to do.`;

const LONGEST_STEP_RESULT = 2000;
const MOST_FILES_LISTED = 300;

export function rememberPull(memory: JsonObject, pull: OpenedPull): void {
  memory.pull_request = pull;
}

async function changeOf(session: AgentSession): Promise<Change> {
  const { id, origin } = session.run;
  const history = session.services.workspaces.history(id, origin.repositories);
  return history.change(origin.repositories[0]!.files, await session.captureFiles());
}

/** The files are listed first, since the middle of a long diff is left for the agent to ask for. */
async function diffOf(session: AgentSession): Promise<string> {
  const { patch, shortstat } = await changeOf(session);
  if (!patch) return NOTHING_TO_PROPOSE;
  const diff = (await session.store.blobs.get(patch))
    .toString()
    .replace(/^GIT binary patch\n[^]*?\n\n(?=diff --git |(?![^]))/gm, '(binary)\n');
  const files = [...diff.matchAll(/^diff --git .* "?b\/(.*?)"?$/gm)].map(([, file]) => file);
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
export async function pullRequestBriefing(session: AgentSession): Promise<[tag: string, text: string][]> {
  return [
    ['pull_request', TASK],
    ['task_description', [session.plan.name, session.plan.description].filter(Boolean).join('\n')],
    ['step_results', await stepResultsOf(session)],
    ['diff', await diffOf(session)],
  ];
}

/**
 * What the agent's `stop` comes to, or else the words to send it back with.
 * The URL and the number are GitHub's, whatever the model says.
 */
export async function pullRequestOutcome(
  session: AgentSession,
  { memory, corrections }: AgentState,
  payload: Json,
): Promise<Outcome | string> {
  const pull = memory.pull_request as OpenedPull | undefined;
  if (pull) {
    const fields = isObject(payload) ? payload : { summary: payload };
    return succeeded({ ...fields, url: pull.url, number: pull.number, summary: fields.summary ?? pull.title });
  }
  if (!(await changeOf(session)).patch) return failed(NOTHING_TO_PROPOSE);
  if (corrections < MAX_CORRECTIONS) return 'There is no pull request yet. Open it first, or call task_failed.';
  return failed(`The agent stopped without opening a pull request. It said: ${JSON.stringify(payload)}`);
}
