// What `capstan doctor` finds out about GitHub.
import type { Environment } from '../system/paths.ts';
import { configuredApi, fullName, parseName, PUBLIC_API } from './address.ts';
import { asApp } from './app.ts';
import { bearerFor, connect, tokenBearer } from './connect.ts';
import { credentialFor } from './credentials.ts';
import { hasStatus, ifMissing, unreachable } from './faults.ts';
import type { Connection } from './requests.ts';

const CHECK_LIMIT_MS = 10_000;

async function identity(connection: Connection): Promise<string> {
  const { credential } = connection;
  if (credential.kind === 'app') {
    const { data } = await (await asApp({ ...connection, credential })).rest.apps.getAuthenticated();
    return data?.name ?? 'an App';
  }
  const { users } = (await connect(connection, tokenBearer(credential))).rest;
  try {
    return (await users.getAuthenticated()).data.login;
  } catch (error) {
    // The token of a GitHub Actions job is sound, and belongs to no user.
    if (hasStatus(error, 403) && error.message.includes('by integration')) return 'an installation';
    throw error;
  }
}

/** Tries the credentials, on GITHUB_REPOSITORY too if that is set. Says what worked, or throws what did not. */
export async function checkGitHub(env: Environment, limitMs = CHECK_LIMIT_MS): Promise<string> {
  const api = configuredApi(env) ?? PUBLIC_API;
  const credential = credentialFor(env, api);
  const connection = { api, credential, signal: AbortSignal.timeout(limitMs), longestWaitMs: 0, note() {} };
  try {
    const works = `${credential.name} works at ${api}`;
    if (!env.GITHUB_REPOSITORY?.trim()) return `${works}, as ${await identity(connection)}`;
    const name = parseName(env.GITHUB_REPOSITORY, 'GITHUB_REPOSITORY');
    // A gateway may serve pull requests and nothing else.
    const who = await identity(connection).catch(ifMissing);
    const { pulls } = (await connect(connection, bearerFor(connection, { api, ...name }))).rest;
    await pulls.list({ ...name, per_page: 1 });
    return `${works}, ${who ? `as ${who}, ` : ''}and can see ${fullName(name)}`;
  } catch (error) {
    throw error === connection.signal.reason ? unreachable(api, 'timed out') : error;
  }
}
