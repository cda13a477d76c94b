// A GitHub App's access: short-lived tokens, each for one repository, held in memory only.
import type { Octokit } from 'octokit';
import { fullName, type Address } from './address.ts';
import type { AppCredential } from './credentials.ts';
import { GitHubError, hasStatus } from './faults.ts';
import { octokitOptions, supervise, type Bearer, type Connection } from './requests.ts';

type AppConnection = Connection & { credential: AppCredential };

interface Minted {
  key: string;
  token: string;
  mintedAt: number;
  usableUntil: number;
}

const LIFETIME_MS = 3_600_000;
/** Leaves a long push time to finish. */
const USED_FOR_MS = 45 * 60_000;
/** A new token takes a moment to reach all of GitHub's servers. */
const SPREADING_MS = 5000;

let minted: Minted[] = [];

/** Every token that this process was given and that may still work. */
export const installationTokens = (): string[] => minted.map(({ token }) => token);

/** Speaks as the App itself, rather than as one of its installations. */
export async function asApp(connection: AppConnection): Promise<Octokit> {
  const { App, Octokit } = await import('octokit');
  const { appId, privateKey } = connection.credential;
  const options = octokitOptions(connection);
  const app = new App({ appId, privateKey, Octokit: Octokit.defaults(options), log: options.log });
  return supervise(app.octokit, connection);
}

async function mint(connection: AppConnection, { owner, repo }: Address): Promise<string> {
  const { apps } = (await asApp(connection)).rest;
  const installation = await apps.getRepoInstallation({ owner, repo }).catch((error: unknown) => {
    if (!hasStatus(error, 404)) throw error;
    const cause = `${connection.credential.name} is not installed on ${fullName({ owner, repo })}.`;
    throw new GitHubError(`${cause} Install it there, or check the repository's name.`, 404);
  });
  const request = { installation_id: installation.data.id, repositories: [repo] };
  return (await apps.createInstallationAccessToken(request)).data.token;
}

export function installationBearer(connection: AppConnection, address: Address): Bearer {
  const key = [address.api, connection.credential.appId, fullName(address)].join(' ');
  const current = (): Minted | undefined => minted.find((each) => each.key === key && each.usableUntil > Date.now());
  return {
    async token() {
      const known = current();
      if (known) return known.token;
      const [token, now] = [await mint(connection, address), Date.now()];
      minted = minted.filter(({ mintedAt }) => mintedAt + LIFETIME_MS > now);
      minted.push({ key, token, mintedAt: now, usableUntil: now + USED_FOR_MS });
      return token;
    },
    refused() {
      const known = current();
      if (known && Date.now() - known.mintedAt > SPREADING_MS) known.usableUntil = 0;
      return true;
    },
  };
}
