// Which GitHub, and which repository there, a remote and the environment name.
import { CapstanError } from '../common/errors.ts';
import type { Environment } from '../system/paths.ts';

export interface RepositoryName {
  owner: string;
  repo: string;
}

export interface Address extends RepositoryName {
  /** The root of the REST API, with no slash at its end. */
  api: string;
}

export const PUBLIC_API = 'https://api.github.com';

/** GitHub's own servers: the public site, and enterprises with data residency. */
const HOSTED = /^(github\.com|[\w-]+\.ghe\.com)$/;
/** With the names that people give it in ~/.ssh/config to choose a key. */
const PUBLIC_HOST = /^((www\.|ssh\.)?github\.com|github(\.com)?([-_][\w-]+)?)$/;

export const fullName = ({ owner, repo }: RepositoryName): string => `${owner}/${repo}`;

function nameIn(text: string): RepositoryName | undefined {
  const [, owner, repo] = /^\/*(\w[\w-]*)\/(?!\.\.?\/*$)([\w.-]+?)(?:\.git)?\/*$/.exec(text) ?? [];
  return owner && repo ? { owner, repo } : undefined;
}

function apiOfHost(host: string): string {
  if (PUBLIC_HOST.test(host)) return PUBLIC_API;
  return HOSTED.test(host) ? `https://api.${host}` : `https://${host}/api/v3`;
}

/** Where the repositories of an API are cloned from. */
export function siteOf(api: string): string {
  const { origin, host } = new URL(api);
  return host.startsWith('api.') && HOSTED.test(host.slice(4)) ? `https://${host.slice(4)}` : origin;
}

export const isHostedByGitHub = (api: string): boolean => HOSTED.test(new URL(siteOf(api)).host);

/** What a remote implies, were its host a GitHub. Undefined for a path, and for a URL that does not end in OWNER/NAME. */
export function impliedBy(remote: string | null): Address | undefined {
  const url = remote?.replace(/^([\w.@-]+):(?!\/\/)/, 'ssh://$1/');
  if (!url || !/^(https?|ssh|git|git\+ssh):/i.test(url) || !URL.canParse(url)) return undefined;
  const { protocol, host, hostname, pathname } = new URL(url);
  const name = nameIn(pathname);
  return name && { api: apiOfHost((protocol === 'https:' ? host : hostname).toLowerCase()), ...name };
}

/** The API that the environment names, if it names one. */
export function configuredApi(env: Environment): string | undefined {
  const text = env.GITHUB_API_URL?.trim();
  if (!text) return undefined;
  const url = /^https?:\/\//i.test(text) && URL.canParse(text) ? new URL(text) : undefined;
  if (url && !url.username && !url.password) return `${url.origin}${url.pathname}`.replace(/\/+$/, '');
  throw new CapstanError(
    'GITHUB_API_URL is not a plain http or https URL. Give the root of the API, as in https://github.example.com/api/v3.',
  );
}

/** @param source What to call the text in an error. */
export function parseName(text: string, source: string): RepositoryName {
  const name = nameIn(text.trim());
  if (name) return name;
  throw new CapstanError(`${source} is "${text}", which names no repository. Write it as OWNER/NAME.`);
}

/** The repository that is asked for by name, or else the run's own. */
export function addressOf(env: Environment, origin: string | null, asked?: string): Address {
  const implied = impliedBy(origin);
  const configured = configuredApi(env);
  // GitHub Actions sets both variables to the workflow's own repository, whichever one the job works on.
  const followsOrigin = implied !== undefined && env.GITHUB_ACTIONS === 'true';
  const hostOf = (api: string): string => new URL(siteOf(api)).hostname;
  const isElsewhere = followsOrigin && configured !== undefined && hostOf(configured) !== hostOf(implied.api);
  const api = (isElsewhere ? undefined : configured) ?? implied?.api ?? PUBLIC_API;
  if (asked) return { api, ...parseName(asked, 'The repository') };
  if (env.GITHUB_REPOSITORY?.trim() && !followsOrigin)
    return { api, ...parseName(env.GITHUB_REPOSITORY, 'GITHUB_REPOSITORY') };
  if (implied) return { ...implied, api };
  const cause = origin ? `The remote "origin" (${origin}) is not on GitHub.` : 'The repository has no remote "origin".';
  throw new CapstanError(`${cause} Point "origin" at GitHub, or set GITHUB_REPOSITORY to OWNER/NAME.`);
}
