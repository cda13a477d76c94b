import type { Octokit } from 'octokit';
import type { Masker } from '../secrets/index.ts';
import type { Environment } from '../system/paths.ts';
import type { TokenSource } from '../workspace/index.ts';
import { type Address, configuredApi, impliedBy, PUBLIC_API, type RepositoryName, siteOf } from './address.ts';
import { installationBearer } from './app.ts';
import { findCredential, type TokenCredential } from './credentials.ts';
import { hasStatus, unreachable } from './faults.ts';
import { type Bearer, type Connection, octokitOptions, type RetryPolicy, supervise } from './requests.ts';

/** A connection to one repository. */
export interface GitHub extends RetryPolicy {
  octokit: Octokit;
  address: Address;
  /** For spreading into a request. */
  name: RepositoryName;
  /** Masks the caller's secrets, the App's key, and the tokens minted so far. */
  masker(): Masker;
}

const MINTING_LIMIT_MS = 120_000;

export const tokenBearer = ({ token }: TokenCredential): Bearer => ({
  token: () => Promise.resolve(token),
  refused: () => false,
});

export function bearerFor(connection: Connection, address: Address): Bearer {
  const { credential } = connection;
  return credential.kind === 'app'
    ? installationBearer({ ...connection, credential }, address)
    : tokenBearer(credential);
}

export async function connect(connection: Connection, bearer: Bearer): Promise<Octokit> {
  const { Octokit } = await import('octokit');
  return supervise(new Octokit(octokitOptions(connection)), connection, bearer);
}

/** Gives git a token for a repository on the configured GitHub, and nothing for any other host. */
export function gitTokens(env: Environment): TokenSource {
  return async (url) => {
    const api = configuredApi(env) ?? PUBLIC_API;
    const name = new URL(url).origin === siteOf(api) ? impliedBy(url) : undefined;
    const credential = name && findCredential(env, api);
    if (!credential) return undefined;
    const policy = { signal: AbortSignal.timeout(MINTING_LIMIT_MS), longestWaitMs: MINTING_LIMIT_MS / 8, note() {} };
    try {
      return await bearerFor({ api, credential, ...policy }, { ...name, api }).token();
    } catch (error) {
      // A repository that the App is not installed on may be public.
      if (hasStatus(error, 404)) return undefined;
      throw error === policy.signal.reason ? unreachable(api, error) : error;
    }
  };
}
