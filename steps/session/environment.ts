import fs from 'node:fs';
import path from 'node:path';
import { shellWord } from '../../common/shell-word.ts';
import { attemptInKey } from '../../common/step-key.ts';
import type { Step } from '../../manifest/plan.ts';
import type { LoadedRun } from '../../runs/origin.ts';
import { stepEnvironment } from '../../sandbox/index.ts';
import { hashOf } from '../../store/index.ts';
import { writeAtomic } from '../../system/atomic-write.ts';
import { packageFile } from '../../system/paths.ts';
import { render, type Scope } from '../../template/index.ts';
import type { PinnedRepository } from '../../workspace/index.ts';
import type { Services } from './context.ts';
import type { StepCall } from './types.ts';

export type ShellOptions = Pick<Step, 'id' | 'env' | 'sandbox' | 'workingDirectory'>;

const folders = new Map<string, string>();

/** A folder with a `capstan` command that is this very installation, so that steps can call it however it was installed. */
function selfCommandFolder(home: string): string {
  const known = folders.get(home);
  if (known) return known;
  const script = `#!/bin/sh\nexec ${shellWord(process.execPath)} ${shellWord(packageFile('dist', 'capstan.js'))} "$@"\n`;
  const folder = path.join(home, 'bin', hashOf(script).slice(0, 8));
  const file = path.join(folder, 'capstan');
  if (!fs.existsSync(file)) writeAtomic(file, script, { mode: 0o755 });
  folders.set(home, folder);
  return folder;
}

interface Attempt {
  services: Services;
  run: LoadedRun;
  step: Step;
  call: StepCall;
}

/** A step with no `retry` of its own counts that of the nearest `for_each` or `task` around it that is being tried again. */
function attemptOf({ step, call }: Attempt): number {
  return step.retry.attempts > 1 ? call.attempt : attemptInKey(call.key);
}

/** The variables of a script: the worker's, then the repository's, then the manifest's and the step's. */
export function environmentFor(
  session: Attempt,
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
