// What the `pull_request` step shares with the agent's tool, and the check of the remote that comes before either.
import { CapstanError } from '../../common/errors.ts';
import type { Json } from '../../common/json.ts';
import { type GitHubAccess, withGitHub } from '../../github/access.ts';
import { impliedBy } from '../../github/address.ts';
import type { GitHub } from '../../github/connect.ts';
import { Lineage } from '../../github/lineage.ts';
import { Proposer, type Target } from '../../github/propose.ts';
import type { Step, Template } from '../../manifest/plan.ts';
import { withInner } from '../../runs/readiness.ts';
import { analyze, render } from '../../template/index.ts';
import type { StepSession } from '../session/session.ts';

export function accessFor(session: StepSession): GitHubAccess {
  const { services, store, history, step } = session;
  const { repositories, lineage, batch } = session.run.origin;
  const repository = repositories[0]!;
  // One name cannot stand for each of many repositories.
  const followsOrigin = batch !== undefined && impliedBy(repository.remoteUrl) !== undefined;
  return {
    env: followsOrigin ? { ...services.env, GITHUB_REPOSITORY: undefined } : services.env,
    backend: store.backend,
    repository,
    history,
    lineage,
    longestWaitMs: step.timeoutMs ?? Infinity,
    workspace: () => session.workspace(),
    note: (message) => session.log.note(message),
    warn: (message) => session.warn(message),
  };
}

export function connected<T>(
  session: StepSession,
  signal: AbortSignal,
  work: (github: GitHub) => Promise<T>,
): Promise<T> {
  return withGitHub({ github: accessFor(session), masker: session.masker, signal }, undefined, work);
}

/** For a run with nothing to propose. Its pull request from before may still hold the items that it has dropped. */
export async function warnOfEarlierPull(session: StepSession): Promise<void> {
  const pull = await new Lineage(session.store.backend, session.run.origin.lineage).get('first');
  if (pull)
    await session.warn(
      `Nothing is left of the change that was proposed in ${pull.html_url}. Close its pull requests if they are still open.`,
    );
}

/** Labels or reviewers, from a list or from one text. A blank one is left out, so that a template can give none. */
export function namesIn(value: Json | undefined): string[] {
  const names = [value ?? []].flat(3).map((name) => {
    if (typeof name !== 'object' || name === null) return String(name ?? '').trim();
    throw new CapstanError(`A label or a reviewer must be text, not ${JSON.stringify(name).slice(0, 80)}.`);
  });
  return [...new Set(names.filter(Boolean))];
}

/** Finds out, before any step is paid for, whether the pull requests that lie ahead could be opened. */
export async function checkRemote(session: StepSession, ahead: Step[]): Promise<void> {
  const { run } = session;
  const targets: Target[] = [];
  let first: Step | undefined;
  for (const { step, plan } of withInner(ahead, run.plan)) {
    const isKnown = (template?: Template): boolean =>
      analyze(template ?? '').references.every(({ path }) => path[0] === 'inputs' && plan === run.plan);
    const early = (template?: Template): string | undefined =>
      (template && isKnown(template) && render(template, { inputs: run.inputs }).trim()) || undefined;
    for (const { branch, base } of step.spec.proposes?.(step) ?? []) {
      first ??= step;
      if (isKnown(base)) targets.push({ branch: early(branch), base: early(base) });
    }
  }
  if (!first) return;
  try {
    await connected(session, session.context.signal, async (github) =>
      (await Proposer.open(accessFor(session), github)).check(targets),
    );
  } catch (error) {
    if (error instanceof CapstanError)
      error.message = `Step "${first.id}" could not open its pull request. ${error.message}`;
    throw error;
  }
}
