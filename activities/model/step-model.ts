import type { Template } from '../../manifest/plan.ts';
import { render } from '../../template/index.ts';
import type { StepSession } from '../steps/session.ts';

/** The model that a step names, or else its manifest, or else the run's. Null leaves the choice to the worker. */
export async function namedModel(session: StepSession, own: Template | null = null): Promise<string | null> {
  if (own ?? session.plan.model) return session.render((own ?? session.plan.model)!);
  if (!session.run.plan.model) return null;
  // The run's manifest has inputs of its own, which are not those of the `task` that this step is in.
  const frame = { head: null, task: null };
  return render(session.run.plan.model, await session.scope([session.run.plan.model], { frame }));
}
