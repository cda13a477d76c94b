import { childrenOf, stepAt } from '../manifest/index.ts';
import type { Plan } from '../manifest/plan.ts';
import { publishRecord } from '../runs/record.ts';
import { run as runKind, type RunStep } from '../steps/run/spec.ts';
import { work as runScript } from '../steps/run/work.ts';
import { type ActivityContext, once } from '../steps/session/context.ts';
import { closing, failureFrom, storeResult } from '../steps/session/lifecycle.ts';
import { StepSession } from '../steps/session/session.ts';
import type { Site } from '../steps/session/types.ts';
import type { RunRecord } from '../store/runs.ts';

const HOUR_MS = 3_600_000;

function asStep({ commands, env, sandbox }: Plan, name: string): RunStep {
  const script = commands.find((command) => command.name === name)!.command;
  const oneTry = { retry: { attempts: 1, delayMs: 0 }, maxVisits: 1, continueOnError: false };
  return {
    kind: 'run',
    spec: runKind,
    id: name,
    name,
    run: script,
    env,
    sandbox,
    workingDirectory: null,
    timeoutMs: HOUR_MS,
    ...oneTry,
  };
}

/** Runs a locked command, and gives why it failed or else null. It is a check: what it writes is not kept. */
export async function checkCommand(
  context: ActivityContext,
  input: { site: Site; name: string; record?: RunRecord },
): Promise<string | null> {
  const { site, name, record } = input;
  const { store } = context.services;
  if (record) await publishRecord(store, site.run.id, record);
  const run = await context.services.loadRun(site.run.origin);
  const plan = site.frame.task ? childrenOf(stepAt(run.plan, site.frame.task.address).step).plan! : run.plan;
  const call = { ...site, address: [], attempt: 1, visit: null };
  const { reason } = await once(context, run.id, site.key, () =>
    closing(new StepSession(context, run, plan, asStep(plan, name), call), async (session) => {
      const outcome = await runScript(session).catch((error: unknown) => failureFrom(session, error));
      if (outcome.ok) session.log.note('Passed.');
      return storeResult(
        session,
        outcome.ok ? { ok: true, output: null } : { ok: false, reason: outcome.reason },
        site.files,
      );
    }),
  );
  return reason;
}
