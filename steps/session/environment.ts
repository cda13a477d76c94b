import path from 'node:path';
import { attemptInKey } from '../../common/step-key.ts';
import type { Step } from '../../manifest/plan.ts';
import { stepEnvironment } from '../../sandbox/index.ts';
import { render, type Scope } from '../../template/index.ts';
import type { PinnedRepository } from '../../workspace/index.ts';
import { selfCommandFolder } from './self-command.ts';
import type { StepSession } from './session.ts';

export type ShellOptions = Pick<Step, 'id' | 'env' | 'sandbox' | 'workingDirectory'>;

/** A step with no `retry` of its own counts that of the nearest `for_each` or `task` around it that is being tried again. */
function attemptOf({ step, call }: StepSession): number {
  return step.retry.attempts > 1 ? call.attempt : attemptInKey(call.key);
}

/** The variables of a script: the worker's, then the repository's, then the manifest's and the step's. */
export function environmentFor(
  session: StepSession,
  { id, env, sandbox }: ShellOptions,
  scope: Scope,
  repository: PinnedRepository,
): Record<string, string> {
  const { services, run } = session;
  const rendered = Object.entries(env).map(([name, template]): [string, string] => [name, render(template, scope)]);
  const variables = stepEnvironment({
    worker: services.env,
    secrets: run.plan.secrets,
    own: { ...repository.env, ...Object.fromEntries(rendered) },
    sandbox,
    runId: run.id,
    stepId: id,
    attempt: attemptOf(session),
  });
  if (sandbox.type === 'host' && variables.PATH) variables.PATH += path.delimiter + selfCommandFolder(services.home);
  return variables;
}
