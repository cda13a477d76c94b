// How a changed manifest meets what a resumed run keeps: its inputs, locked commands and repositories.
import { isDeepStrictEqual } from 'node:util';
import { CapstanError } from '../../common/errors.ts';
import { type ManifestSource, type Plan, resolveInputs, type Step } from '../../manifest/index.ts';
import type { ResumeBase } from '../../runs/resume.ts';
import { compile } from '../../steps/index.ts';
import type { Store } from '../../store/index.ts';

const UNDO = 'Undo that change, or start a new run.';

/** Why the locked commands that a source carries over do not fit a manifest that is sound without them. */
export function commandMismatch(source: ManifestSource): string | null {
  if (!source.overrides) return null;
  const fault = compile(source).problems.find(({ severity }) => severity === 'error');
  if (!fault || !compile({ ...source, overrides: undefined }).plan) return null;
  return `The run keeps its locked commands, and one does not fit the changed manifest: ${fault.message} ${UNDO}`;
}

export function inputMismatch({ old }: ResumeBase, plan: Plan): string | null {
  if (plan === old.plan) return null;
  const inputs = plan.inputs.filter(({ name }) => Object.hasOwn(old.inputs, name));
  const values = Object.fromEntries(inputs.map(({ name }) => [name, old.inputs[name]!]));
  try {
    resolveInputs({ ...plan, inputs }, { values }, old.id);
    return null;
  } catch (error) {
    if (!(error instanceof CapstanError)) throw error;
    return `The run keeps its inputs, and one does not fit the changed manifest: ${error.message} ${UNDO}`;
  }
}

function keptInputs({ old }: ResumeBase, plan: Plan): string[] {
  return plan.inputs
    .filter(({ name, value, default: fallback }) => {
      const before = old.plan.inputs.find((input) => input.name === name);
      const isChanged = before && !isDeepStrictEqual([before.value, before.default], [value, fallback]);
      return isChanged && !isDeepStrictEqual(old.inputs[name], value ?? fallback ?? null);
    })
    .map(({ name }) => `The input "${name}" keeps the value that it had. To change it, start a new run.`);
}

function keptCommands({ old }: ResumeBase, sources: ManifestSource[]): string[] {
  if (old.plan.commands.length === 0) return [];
  const [before, now] = sources.map((source) => {
    const asWritten = compile({ ...source, overrides: undefined }).plan?.commands ?? [];
    return new Map(asWritten.map(({ name, command }) => [name, command]));
  });
  return old.plan.commands
    .filter(({ name, command }) => now!.get(name) !== before!.get(name) && now!.get(name) !== command)
    .map(({ name }) => `The locked command "${name}" stays as it was. To change it, start a new run.`);
}

function keptRepositories({ old, chain }: ResumeBase, plan: Plan): string[] {
  return plan.repositories.flatMap(({ name, primary, provider, baseBranch, setup }) => {
    const before = old.plan.repositories.find((one) => (primary ? one.primary : !one.primary && one.name === name));
    if (!before) return [];
    const notes: string[] = [];
    if (!isDeepStrictEqual([before.provider, before.baseBranch], [provider, baseBranch]))
      notes.push(`The repository "${name}" keeps its source and branch. To change them, start a new run.`);
    if (primary && chain.length > 0 && before.setup !== setup)
      notes.push(`The new setup of "${name}" runs only if the old workspace is gone. Run its commands in a step.`);
    return notes;
  });
}

function passedSteps({ old }: ResumeBase, plan: Plan, ahead: Step[]): string[] {
  const known = new Set([...old.plan.steps, ...ahead].map(({ id }) => id));
  return plan.steps
    .filter(({ id }) => !known.has(id))
    .map(
      ({ id }) =>
        `The new step "${id}" will not run, as no edge leads to it from here. Go on from an earlier snapshot.`,
    );
}

/** The changes in a manifest that will have no effect. */
export async function changesPassedOver(
  store: Store,
  base: ResumeBase,
  { source, plan, ahead }: { source: ManifestSource; plan: Plan; ahead: Step[] },
): Promise<string[]> {
  const before = await store.blobs.getJson<ManifestSource>(base.old.origin.manifest);
  return [
    ...keptInputs(base, plan),
    ...keptCommands(base, [before, source]),
    ...keptRepositories(base, plan),
    ...passedSteps(base, plan, ahead),
  ];
}
