// An agent's step within one activity, and the context that its tools get.
import path from 'node:path';
import { type AnalyzeOptions, Findings } from '../../analysis/index.ts';
import { hashOf } from '../../store/blobs.ts';
import { runFolder } from '../../store/documents.ts';
import type { Store } from '../../store/index.ts';
import { accessFor } from '../pull_request/access.ts';
import type { StepSession } from '../session/session.ts';
import { runInShell } from './shell.ts';
import type { AgentStep } from './spec.ts';
import { FetchPolicy } from './tools/fetch-policy.ts';
import { LONGEST_PAGE, LONGEST_RESULT, shortened } from './tools/output.ts';
import { Repositories } from './tools/repositories.ts';
import type { ToolContext } from './tools/tool.ts';

export type AgentSession = StepSession<AgentStep>;

const opened = new WeakMap<AgentSession, Promise<Repositories>>();

/** Made once in an activity, before any of its tools can have removed the current folder. */
export function repositoriesOf(session: AgentSession): Promise<Repositories> {
  const open = async (): Promise<Repositories> =>
    new Repositories(await session.workspace(), (await session.shellSetting()).cwd);
  if (!opened.has(session)) opened.set(session, open());
  return opened.get(session)!;
}

/** For analysing the primary repository with a git that heeds nothing which an agent may have put in `.git`. */
export async function analysisOptions(
  session: AgentSession,
  signal: AbortSignal,
): Promise<AnalyzeOptions & { folder: string }> {
  const workspace = await session.workspace();
  return {
    folder: workspace.path,
    cacheFolder: path.join(session.services.home, 'cache'),
    signal,
    git: async (args) => Buffer.from((await workspace.git(args, { signal })).stdout),
  };
}

const KEPT_ID = /^output-[0-9a-f]{12}$/;

const keptKey = (runId: string, id: string): string => `${runFolder(runId)}/tool-output/${id}.txt`;

/** An agent that goes on in a resumed run may ask for a result from before. */
async function keptOutput(store: Store, runId: string, id: string): Promise<Buffer | undefined> {
  const earlier = (await store.runs.header(runId))?.resumedFrom?.run;
  return (await store.backend.read(keptKey(runId, id))) ?? (earlier ? keptOutput(store, earlier, id) : undefined);
}

/** Masks a result. One that is too long is stored whole for `read_artifact`, and the model gets its two ends. */
export async function bounded(session: AgentSession, result: string, masker = session.masker): Promise<string> {
  const text = masker.text(result);
  if (text.length <= LONGEST_RESULT) return text;
  const id = `output-${hashOf(text).slice(0, 12)}`;
  await session.store.backend.write(keptKey(session.run.id, id), text, { ifAbsent: true });
  const offset = text.slice(0, LONGEST_PAGE / 2).split('\n').length;
  return shortened(text, LONGEST_PAGE, ` To read them, call read_artifact with ${JSON.stringify({ id, offset })}.`);
}

export function toolContext(
  session: AgentSession,
  call: Pick<ToolContext, 'callId' | 'signal' | 'memory' | 'masker' | 'shownMasks'>,
): ToolContext {
  const { run, step, store, services } = session;
  const { lineage } = run.origin;
  const repository = run.origin.repositories[0]!;
  return {
    ...call,
    runId: run.id,
    repositories: () => repositoriesOf(session),
    runInShell: (script, timeoutMs) => runInShell(session, call, script, timeoutMs),
    fetchPolicy: () => new FetchPolicy(step.sandbox, services.env, services.shells.closedAddresses),
    codeFacts: async () => ({
      ...(await analysisOptions(session, call.signal)),
      findings: new Findings(store.backend, repository.remoteUrl ?? repository.location ?? lineage),
    }),
    artifacts: {
      list: () => store.artifacts.list(run.id),
      async read(id) {
        const kept = KEPT_ID.test(id) ? await keptOutput(store, run.id, id) : undefined;
        return kept?.toString() ?? store.blobs.get((await store.artifacts.find(run.id, id)).content);
      },
    },
    github: accessFor(session),
  };
}
