import { useGitHub, type GitHubStandIn } from '../support/github.ts';
import { useHarness, type Harness } from '../support/harness.ts';
import { startModel, type ScriptedModel } from '../support/model.ts';

export interface World {
  github: GitHubStandIn;
  harness: Harness;
  model: ScriptedModel;
}

export const SECRET = 'a-password-for-deploying';

/** A worker with a scripted model, and access to a stand-in for GitHub. */
export function useWorld(access: 'tokenEnv' | 'appEnv'): World {
  const github = useGitHub();
  const world = { github } as World;
  world.harness = useHarness(async () => {
    world.model = await startModel();
    return { ...world.model.env, ...github[access], DEPLOY_KEY: SECRET };
  });
  afterAll(() => world.model.close());
  return world;
}
