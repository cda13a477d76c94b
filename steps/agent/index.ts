import type { AgentStep } from '../../manifest/plan.ts';
import { advance } from '../conversation/advance.ts';
import type { MoveInput, MoveName, Progress } from '../conversation/progress.ts';
import type { ActivityContext } from '../session/context.ts';

type Activity = (context: ActivityContext, input: MoveInput) => Promise<Progress>;

/** The activities of agents and prompts. Their code is loaded on first use, so a run without them starts no slower. */
export const AGENT_ACTIVITIES: Record<MoveName, Activity> = {
  askPrompt: async (context, input) => (await import('../prompt/work.ts')).askPrompt(context, input),
  openAgent: async (context, input) => advance<AgentStep>(context, input, (await import('./open.ts')).open),
  askAgent: async (context, input) => advance<AgentStep>(context, input, (await import('./ask.ts')).ask),
  runTools: async (context, input) => (await import('./batch.ts')).runTools(context, input),
  runOutsideAgent: async (context, input) => (await import('./outside/index.ts')).runOutsideAgent(context, input),
  summarizeAgent: async (context, input) =>
    advance<AgentStep>(context, input, (await import('./summarize.ts')).summarize),
};
