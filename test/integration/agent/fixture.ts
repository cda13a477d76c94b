import fs from 'node:fs';
import path from 'node:path';
import { workerEnv } from '../../support/agents/tasks.ts';
import { type Harness, useHarness } from '../../support/harness.ts';
import { type ScriptedModel, startModel } from '../../support/model.ts';

export { agentTask } from '../../support/agents/tasks.ts';

export interface Agents {
  harness: Harness;
  model: ScriptedModel;
}

/** A worker with a scripted model. */
export function useAgents(env: NodeJS.ProcessEnv = {}): Agents {
  const agents = {} as Agents;
  agents.harness = useHarness(async () => ({ ...workerEnv((agents.model = await startModel())), ...env }));
  afterAll(() => agents.model.close());
  return agents;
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
