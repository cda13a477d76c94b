// What GitHub's refusals mean, and what to do about each.
import { CapstanError, messageOf } from '../common/errors.ts';
import { isObject, type Json } from '../common/json.ts';
import type { Credential } from './credentials.ts';

export interface Reply {
  status: number;
  headers: Record<string, string | number | undefined>;
  data: unknown;
}

/** It carries no cause, since octokit's error holds the request. */
export class GitHubError extends CapstanError {
  override name = 'GitHubError';

  /** @param status Null if no answer came. */
  constructor(
    message: string,
    readonly status: number | null,
  ) {
    super(message);
  }

  /** Whether trying again may work. The request may have taken effect all the same. */
  get transient(): boolean {
    return this.status === null || this.status >= 500;
  }
}

/** What GitHub asks for when it names no time. It is doubled for each wait before. */
const SECONDARY_LIMIT_WAIT_MS = 60_000;

function detailOf(entry: Json): string {
  if (!isObject(entry)) return typeof entry === 'string' ? entry : JSON.stringify(entry);
  if (typeof entry.message === 'string') return entry.message;
  return [entry.field, entry.code].filter((part) => typeof part === 'string').join(' is ');
}

function wordsOf({ data }: Reply): string {
  if (!isObject(data)) return 'no reason given';
  const details = Array.isArray(data.errors) ? data.errors : [];
  return [data.message ?? [], details].flat().map(detailOf).join(': ').replace(/\.$/, '');
}

/** How long a rate limit lasts. Undefined if the reply is not about one. */
export function rateLimitWaitMs(reply: Reply, earlierWaits: number): number | undefined {
  const { status, headers } = reply;
  // The limit on new pull requests, issues and comments passes for a failed validation.
  const isTooQuick = status === 422 && /submitted too quickly/i.test(wordsOf(reply));
  if (status !== 403 && status !== 429 && !isTooQuick) return undefined;
  const retryAfter = Number(headers['retry-after'] ?? NaN);
  if (retryAfter >= 0) return retryAfter * 1000;
  const reset = Number(headers['x-ratelimit-reset']);
  if (String(headers['x-ratelimit-remaining']) === '0' && reset > 0) {
    // By GitHub's clock, which this machine's may not agree with.
    const now = Date.parse(String(headers.date)) || Date.now();
    return Math.max(0, reset * 1000 - now) + 1000;
  }
  const isSecondary = status !== 403 || /rate limit|abuse detection/i.test(wordsOf(reply));
  return isSecondary ? SECONDARY_LIMIT_WAIT_MS * 2 ** earlierWaits : undefined;
}

/** Refusals that no permission of the credential would mend. */
const SETTINGS: [words: RegExp, fix: string][] = [
  [
    /Actions is not permitted to create/i,
    "Allow that in the repository's settings, under Actions, or use another token or an App.",
  ],
  [/was archived/i, 'Unarchive the repository, or use another.'],
  [/issues (are|has been) disabled/i, "Turn issues on in the repository's settings, or use another repository."],
];

function fixFor(reply: Reply, { kind, name }: Credential): string {
  const { status, headers } = reply;
  const setting = SETTINGS.find(([words]) => words.test(wordsOf(reply)));
  if (setting) return setting[1];
  if (status === 401) {
    return kind === 'app'
      ? "Check that GITHUB_APP_ID and GITHUB_APP_KEY belong to the same App, and this machine's clock."
      : `Set ${name} to a token that has not expired or been revoked.`;
  }
  if (status === 403) {
    if (headers['x-github-sso']) return `Authorise ${name} for the organisation's single sign-on.`;
    const needed = headers['x-accepted-github-permissions'] || headers['x-accepted-oauth-scopes'];
    return `Give ${name} ${needed ? `the permission ${needed}` : 'write access to contents, pull requests and issues'}.`;
  }
  if (status === 404) return `Check the name, and that ${name} has access: GitHub hides what it may not see.`;
  if (status >= 500) return 'Try again once GitHub has recovered.';
  return 'Correct what it names, and try again.';
}

/** @param request The method and the path. */
export function refusal(request: string, reply: Reply, credential: Credential): GitHubError {
  const cause = `GitHub answered ${request} with ${reply.status} (${wordsOf(reply)}).`;
  return new GitHubError(`${cause} ${fixFor(reply, credential)}`, reply.status);
}

export function unreachable(api: string, error: unknown): GitHubError {
  return new GitHubError(
    `No answer came from ${api} (${messageOf(error)}). Check the network and GITHUB_API_URL.`,
    null,
  );
}

export const hasStatus = (error: unknown, status: number): error is GitHubError =>
  error instanceof GitHubError && error.status === status;

/** For a `catch`: a 404 gives undefined. */
export function ifMissing(error: unknown): undefined {
  if (!hasStatus(error, 404)) throw error;
}
