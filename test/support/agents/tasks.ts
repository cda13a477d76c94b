// What the tests of agents share, whether they run a whole manifest or one step.
import fs from 'node:fs';
import path from 'node:path';
import type { ScriptedModel } from '../model.ts';

export const SECRET = 'hush-4f9a1c77e2';
export const CODING = { extends: 'Coding' };

/** A worker's variables. `compatible` is its default, and the other two providers reach the same server. */
export const workerEnv = ({ url, env }: ScriptedModel): NodeJS.ProcessEnv => ({
  ...env,
  ANTHROPIC_BASE_URL: url,
  ANTHROPIC_API_KEY: 'key-for-anthropic',
  OPENAI_BASE_URL: url,
  OPENAI_API_KEY: 'key-for-openai',
  DEPLOY_TOKEN: SECRET,
});

/** A manifest of one agent, `work`. */
export function agentTask(agent: object = {}, step: object = {}, top: object = {}): object {
  return { ...top, steps: [{ id: 'work', agent: { instructions: 'Do the work.', ...agent }, ...step }] };
}

export const shell = (command: string): [string, unknown] => ['shell', { command }];

/** What steps wrote to `$OUT/name`, or nothing. */
export function writtenTo({ folder }: { folder: string }, name: string): string {
  const file = path.join(folder, name);
  return fs.existsSync(file) ? fs.readFileSync(file, 'utf8') : '';
}
