// A stand-in for GitHub, and a step's way to it with no run around the step.
import type { GitHubAccess, withGitHub } from '../../../github/access.ts';
import { Masker } from '../../../secrets/index.ts';
import { type Hosted, useGitHub } from '../../support/github.ts';

export const SECRET = 'a-password-for-deploying';

export const github = useGitHub();

/** With no `access`, it has just enough for GitHub's API. */
export function callerOn({ url }: Hosted, access: Partial<GitHubAccess> = {}): Parameters<typeof withGitHub>[0] {
  const env = { PATH: process.env.PATH, ...github.tokenEnv, DEPLOY_KEY: SECRET };
  return {
    github: { env, repository: { remoteUrl: url }, longestWaitMs: 600_000, note() {}, ...access } as GitHubAccess,
    masker: Masker.for(['DEPLOY_KEY', 'GITHUB_TOKEN'], env),
    signal: new AbortController().signal,
  };
}
