// A run's way to GitHub: a connection to one repository, and masking of the secrets that it adds.
import { CapstanError } from '../common/errors.ts';
import type { Masker } from '../secrets/index.ts';
import type { Backend } from '../store/index.ts';
import type { Environment } from '../system/paths.ts';
import type { FileHistory, PinnedRepository, Workspace } from '../workspace/index.ts';
import { addressOf } from './address.ts';
import { installationTokens } from './app.ts';
import { bearerFor, connect, type GitHub } from './connect.ts';
import { credentialFor } from './credentials.ts';
import type { RetryPolicy } from './requests.ts';

/** What it takes to reach GitHub for a run. */
export interface GitHubAccess {
  env: Environment;
  backend: Backend;
  /** The primary one, as the run pinned it. */
  repository: PinnedRepository;
  history: FileHistory;
  /** The first run in this line of resumes. */
  lineage: string;
  longestWaitMs: number;
  workspace(): Promise<Workspace>;
  note: (message: string) => void;
  warn(message: string): Promise<void>;
}

/** Runs `work` with a connection to the repository asked for, or else to the run's own. */
export async function withGitHub<T>(
  caller: { github: GitHubAccess; masker: Masker; signal: AbortSignal },
  asked: string | undefined,
  work: (github: GitHub) => Promise<T>,
): Promise<T> {
  const { env, repository, longestWaitMs, note } = caller.github;
  const address = addressOf(env, repository.remoteUrl, asked);
  const { api, ...name } = address;
  const credential = credentialFor(env, api);
  const masker = (): Masker =>
    caller.masker.with(credential.kind === 'app' ? [credential.privateKey, ...installationTokens()] : []);
  const policy: RetryPolicy = { signal: caller.signal, longestWaitMs, note: (message) => note(masker().text(message)) };
  const connection = { api, credential, ...policy };
  try {
    const octokit = await connect(connection, bearerFor(connection, address));
    return await work({ ...policy, octokit, address, name, masker });
  } catch (error) {
    if (error instanceof CapstanError) error.message = masker().text(error.message);
    throw error;
  }
}
