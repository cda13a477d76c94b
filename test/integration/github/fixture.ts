// A worker with a scripted model, and a token for a stand-in for GitHub.
import fs from 'node:fs';
import path from 'node:path';
import type { ResumeOptions, RunSummary } from '../../../client/index.ts';
import { type Hosted, useGitHub } from '../../support/github.ts';
import { useHarness } from '../../support/harness.ts';
import { startModel } from '../../support/model.ts';

export const github = useGitHub();
export const model = await startModel();
export const harness = useHarness(() => ({
  ...model.env,
  ...github.tokenEnv,
  ...github.gitEnv,
  DEPLOY_KEY: 'a-password-for-deploying',
}));
afterAll(() => model.close());

// Capstan leaves a second between writes, by the turns noted in its store. The stand-in has no limit, so forget them.
github.onRequest = () => {
  const folder = path.join(harness.env.CAPSTAN_STORE!, 'pace');
  const names = fs.existsSync(folder) ? fs.readdirSync(folder, { recursive: true, encoding: 'utf8' }) : [];
  for (const turn of names.filter((name) => /\/\d+$/.test(name))) fs.rmSync(path.join(folder, turn), { force: true });
};

/** A repository for a test whose subject is not git's way to the server. */
export const host = (files?: Record<string, string>): Hosted => github.host(files, 'disk');

export const resume = async ({ id }: RunSummary, options: ResumeOptions): Promise<RunSummary> =>
  harness.capstan.follow(await harness.capstan.resume(id, options));
