import fs from 'node:fs';
import path from 'node:path';
import type { RunSummary } from '../../../client/index.ts';
import { useHarness, type Harness, type RunOptions } from '../../support/harness.ts';
import { inTurns, startModel, type ScriptedModel } from '../../support/model.ts';

export const SECRET = 'hush-4f9a1c77e2';

export interface Agents {
  harness: Harness;
  model: ScriptedModel;
}

/** A worker with a scripted model. `compatible` is its default, and the other two providers reach the same server. */
export function useAgents(env: NodeJS.ProcessEnv = {}): Agents {
  const agents = {} as Agents;
  agents.harness = useHarness(async () => {
    const { url, env: own } = (agents.model = await startModel());
    const anthropic = { ANTHROPIC_BASE_URL: url, ANTHROPIC_API_KEY: 'key-for-anthropic' };
    return {
      ...own,
      ...anthropic,
      OPENAI_BASE_URL: url,
      OPENAI_API_KEY: 'key-for-openai',
      DEPLOY_TOKEN: SECRET,
      ...env,
    };
  });
  afterAll(() => agents.model.close());
  return agents;
}

/** A manifest of one agent, `work`. */
export function agentTask(agent: object = {}, step: object = {}, top: object = {}): object {
  return { ...top, steps: [{ id: 'work', agent: { instructions: 'Do the work.', ...agent }, ...step }] };
}

export const CODING = { extends: 'Coding' };

/** Has an agent make these calls in one turn, and gives what it was told of each. */
export async function callTools(
  { harness, model }: Agents,
  calls: [string, unknown][],
  { manifest = agentTask(CODING), ...options }: RunOptions & { manifest?: object } = {},
): Promise<{ results: string[]; run: RunSummary }> {
  model.follow(inTurns({ calls }));
  const run = await harness.task(manifest, options);
  expect(run.failure).toBeNull();
  return { results: model.requests[1]!.results, run };
}

/** All that the store holds, apart from the notes that a closing run may be deleting. */
export function storedFiles({ folder }: Harness): Buffer[] {
  const read = (at: string): Buffer[] =>
    fs.readdirSync(at, { withFileTypes: true }).flatMap((entry) => {
      if (entry.name === 'results' || entry.name === 'open') return [];
      return entry.isDirectory() ? read(path.join(at, entry.name)) : [fs.readFileSync(path.join(at, entry.name))];
    });
  return read(path.join(folder, 'home/store'));
}
