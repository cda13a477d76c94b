import type { JsonObject } from '../../common/json.ts';
import type { Plan } from '../../manifest/plan.ts';
import type { Store } from '../../store/index.ts';
import type { RunHeader } from '../../store/runs.ts';
import { putValue } from '../../store/values.ts';

export interface NewRun extends Pick<RunHeader, 'id' | 'taskQueue' | 'repository' | 'resumedFrom'> {
  plan: Pick<Plan, 'name' | 'description' | 'steps'>;
  inputs: JsonObject;
}

/** Makes a run known to the store. Capstan's client does so before it starts the workflow; for other clients, the first activity does. */
export async function registerRun(store: Store, { plan, inputs, repository, ...run }: NewRun): Promise<RunHeader> {
  return store.runs.create({
    format: 1,
    ...run,
    name: plan.name,
    description: plan.description,
    startedAt: new Date().toISOString(),
    repository: repository?.replace(/^(https?:\/\/)[^/]*@/, '$1') ?? null,
    steps: plan.steps.map(({ id }) => id),
    inputs: await putValue(store.blobs, inputs),
  });
}
