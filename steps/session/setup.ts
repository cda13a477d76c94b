import { CapstanError } from '../../common/errors.ts';
import type { Template } from '../../manifest/plan.ts';
import { render, TemplateError, type Scope } from '../../template/index.ts';
import type { PinnedRepository, Workspace } from '../../workspace/index.ts';
import { environmentFor } from './environment.ts';
import { exitReason } from './outcome.ts';
import { buildScope } from './scope.ts';
import type { StepSession } from './session.ts';

const HOUR_MS = 3_600_000;

function rendersIn(scope: Scope, template: Template): boolean {
  try {
    render(template, scope);
    return true;
  } catch (error) {
    if (error instanceof TemplateError) return false;
    throw error;
  }
}

/** Prepares a new checkout, in the manifest's default sandbox and with those of its variables that need no step to have run. */
export async function runSetup(
  session: StepSession,
  repository: PinnedRepository,
  workspace: Workspace,
): Promise<void> {
  const { store, run } = session;
  const repositories = (): Promise<Workspace['repositories']> => Promise.resolve(workspace.repositories);
  const source = { store, run, plan: run.plan, frame: { head: null, task: null }, loop: null, repositories };
  const scope = await buildScope(source, Object.values(run.plan.env));
  const known = Object.fromEntries(Object.entries(run.plan.env).filter(([, template]) => rendersIn(scope, template)));
  const { sandbox } = run.plan;
  const env = environmentFor(session, { id: 'setup', env: known, sandbox, workingDirectory: null }, scope, repository);
  const cwd = workspace.repositories.find(({ name }) => name === repository.name)!.path;

  // A sandbox lets a script write to the primary repository, which for its own setup each one is.
  const own = workspace.repositories.map((other) => ({ ...other, primary: other.name === repository.name }));
  const setting = { cwd, env, sandbox, workspace: { path: cwd, repositories: own, readable: workspace.readable } };

  session.log.note(`Running the setup of ${repository.name}.`);
  const result = await session.runScript(repository.setup ?? '', setting, session.timeLimit(HOUR_MS));
  if (result.aborted) throw new CapstanError(`The setup of ${repository.name} did not finish within an hour.`);
  if (result.exitCode !== 0) throw new CapstanError(`The setup of ${repository.name} failed. ${exitReason(result)}`);
}
