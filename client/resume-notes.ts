// What a resume will not do, though the user may expect it to.
import { isDeepStrictEqual } from 'node:util';
import type { ResumeBase } from '../activities/run/resume.ts';
import { compile, type ManifestSource, type Plan, type Step } from '../manifest/index.ts';
import type { Store } from '../store/index.ts';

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
  const [before, now] = sources.map((source) => {
    const asWritten = compile({ ...source, overrides: undefined }).plan?.commands ?? [];
    return new Map(asWritten.map(({ name, command }) => [name, command]));
  });
  return old.plan.commands
    .filter(({ name, command }) => now!.get(name) !== before!.get(name) && now!.get(name) !== command)
    .map(({ name }) => `The locked command "${name}" stays as it was. To change it, start a new run.`);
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
  return [...keptInputs(base, plan), ...keptCommands(base, [before, source]), ...passedSteps(base, plan, ahead)];
}
