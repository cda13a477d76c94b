import path from 'node:path';
import {
  answerCodeFacts,
  CODE_FACTS_DESCRIPTION,
  CODE_FACTS_SCHEMA,
  Findings,
  type AnalyzeOptions,
} from '../../../analysis/index.ts';
import type { AgentSession, ToolDefinition } from './tool.ts';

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

export const codeFacts: ToolDefinition = {
  description: CODE_FACTS_DESCRIPTION,
  schema: CODE_FACTS_SCHEMA,
  // Recording a finding a second time adds nothing.
  readOnly: true,
  async run(input, { session, signal }) {
    const { repositories, lineage } = session.run.origin;
    const findings = new Findings(
      session.store.backend,
      repositories[0]!.remoteUrl ?? repositories[0]!.location ?? lineage,
    );
    return answerCodeFacts(input, { ...(await analysisOptions(session, signal)), findings });
  },
};
