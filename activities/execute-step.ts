import type { Step } from '../manifest/plan.ts';
import { run } from '../steps/run/work.ts';
import { saveArtifact } from '../steps/save_artifact/work.ts';
import { conclude } from '../steps/session/conclude.ts';
import { once, type ActivityContext } from '../steps/session/context.ts';
import { failureFrom, resultOf, withSession } from '../steps/session/lifecycle.ts';
import type { Outcome } from '../steps/session/outcome.ts';
import type { StepSession } from '../steps/session/session.ts';
import type { StepCall, StepResult } from '../steps/session/types.ts';

type Work<S extends Step> = (session: StepSession<S>) => Promise<Outcome>;

/** The step kinds that are one activity. */
const KINDS: { [Kind in Step['kind']]?: Work<Extract<Step, { kind: Kind }>> } = {
  run,
  save_artifact: saveArtifact,
  visual_check: async (session) => (await import('../steps/visual_check/work.ts')).visualCheck(session),
};

/** Does a step's last piece of work, stores the result, and concludes the visit if it is one. */
export function finishStep<S extends Step>(
  context: ActivityContext,
  call: StepCall,
  work: Work<S>,
): Promise<StepResult> {
  return withSession<S, StepResult>(context, call, async (session) => {
    const result = await once(context, call.run.id, call.key, async () => {
      if (context.again)
        session.log.note('The step was interrupted, and starts again from the files as they were before it.');
      const outcome = await work(session).catch((error: unknown) => failureFrom(session, error));
      return resultOf(session, outcome, session.step.sandbox.readOnly ? call.files : undefined);
    });
    const willBeRetried = !result.ok && call.attempt < session.step.retry.attempts;
    return call.visit && !willBeRetried ? { ...result, conclusion: await conclude(session, result) } : result;
  });
}

export function executeStep(context: ActivityContext, call: StepCall): Promise<StepResult> {
  return finishStep(context, call, (session) => (KINDS[session.step.kind] as Work<Step>)(session));
}
