// A worker with a scripted model, and a token for a stand-in for GitHub.
import { useGitHub } from '../../support/github.ts';
import { useHarness } from '../../support/harness.ts';
import { startModel } from '../../support/model.ts';

export const SECRET = 'a-password-for-deploying';

export const github = useGitHub();
export const model = await startModel();
export const harness = useHarness(() => ({ ...model.env, ...github.tokenEnv, DEPLOY_KEY: SECRET }));
afterAll(() => model.close());
