// How every request to GitHub is sent, waited for and tried again.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Octokit } from 'octokit';
import { formatDuration } from '../common/duration.ts';
import { CapstanError } from '../common/errors.ts';
import { outboundFetch } from '../system/outbound.ts';
import type { Credential } from './credentials.ts';
import { GitHubError, rateLimitWaitMs, refusal, type Reply, unreachable } from './faults.ts';

export interface RetryPolicy {
  signal: AbortSignal;
  /** The longest wait before another try. With 0 there is no other try. */
  longestWaitMs: number;
  note(message: string): void;
}

export interface Connection extends RetryPolicy {
  api: string;
  credential: Credential;
}

/** Gives the token for each try, which may come long after the first. */
export interface Bearer {
  token(): Promise<string>;
  /** Told of a 401. Says whether another try could get past it. */
  refused(): boolean;
}

/** For a request that would make a second thing if it were sent twice. Send it through `createOnce`. */
export const CREATES = { request: { creates: true } };

export const MAX_RETRIES = 3;
const MAX_RATE_LIMIT_WAITS = 8;
const ANSWER_LIMIT_MS = 60_000;

const transmit = outboundFetch();

export const backoffMs = (tries: number): number => 500 * 3 ** tries;

export async function pause(policy: RetryPolicy, ms: number, reason: string): Promise<void> {
  policy.note(`${reason} Trying again in ${formatDuration(ms)}.`);
  await sleep(ms, undefined, { signal: policy.signal }).catch(() => policy.signal.throwIfAborted());
}

/**
 * Octokit's own throttling and retries are off: their waits cannot be cancelled, and they send a POST again after a
 * 502, which can open a second issue.
 */
export function octokitOptions({ api, signal }: Connection): NonNullable<ConstructorParameters<typeof Octokit>[0]> {
  const fetchWhole: typeof fetch = async (url, init) => {
    const response = await transmit(url, {
      ...init,
      signal: AbortSignal.any([signal, AbortSignal.timeout(ANSWER_LIMIT_MS)]),
    });
    // Octokit takes a body that breaks off for an empty one.
    const body = await response.clone().text();
    if (response.headers.has('content-type') || !/^\s*[[{]/.test(body)) return response;
    const { status, headers, url: from } = response;
    const labelled = new Response(body, { status, headers: [...headers, ['content-type', 'application/json']] });
    return Object.defineProperty(labelled, 'url', { value: from });
  };
  const log = { debug() {}, info() {}, warn() {}, error() {} };
  const off = { enabled: false, onRateLimit() {}, onSecondaryRateLimit() {} };
  return { baseUrl: api, userAgent: 'capstan', log, throttle: off, retry: off, request: { fetch: fetchWhole, log } };
}

/** Makes an octokit keep to its host, wait out rate limits and outages, and fail with a `GitHubError`. */
export function supervise<O extends Octokit>(octokit: O, connection: Connection, bearer?: Bearer): O {
  const { api, credential, signal, longestWaitMs } = connection;
  octokit.hook.wrap('request', async (send, options) => {
    const url = new URL(octokit.request.endpoint.parse(options).url);
    if (url.origin !== new URL(api).origin) {
      throw new CapstanError(`${api} links to ${url.origin}, which gets no credential. Check GITHUB_API_URL.`);
    }
    const request = `${options.method} ${decodeURIComponent(url.pathname)}`;
    for (let retries = 0, waits = 0; ;) {
      if (bearer) options.headers.authorization = `token ${await bearer.token()}`;
      let reply: Reply | undefined;
      let fault: GitHubError;
      try {
        const response = await send(options);
        // Nothing is read from the answer to an update.
        if (
          typeof response.data === 'object' ||
          options.request.isText ||
          (options.method === 'PATCH' && !response.data)
        )
          return response;
        fault = new GitHubError(`${api} does not answer as GitHub's API does. Check GITHUB_API_URL.`, response.status);
      } catch (error) {
        signal.throwIfAborted();
        reply = (error as { response?: Reply }).response;
        fault = reply ? refusal(request, reply, credential) : unreachable(api, error);
      }

      const limitMs = reply && rateLimitWaitMs(reply, waits);
      if (limitMs !== undefined) {
        const reason = `GitHub's rate limit for ${credential.name} is reached.`;
        if (limitMs >= longestWaitMs || waits++ >= MAX_RATE_LIMIT_WAITS) {
          throw new GitHubError(`${reason} Try again in ${formatDuration(limitMs)}.`, 429);
        }
        await pause(connection, limitMs, reason);
        continue;
      }
      const isRepeatable = fault.status === 401 ? bearer?.refused() : fault.transient && !options.request.creates;
      if (!isRepeatable || retries >= MAX_RETRIES || longestWaitMs === 0) throw fault;
      await pause(connection, backoffMs(retries++), `${request} failed (${fault.status ?? 'no answer'}).`);
    }
  });
  return octokit;
}

/** After a failure that leaves it open whether the thing was made, looks for it before making it again. */
export async function createOnce<T>(
  policy: RetryPolicy,
  create: () => Promise<T>,
  find: () => Promise<T | undefined>,
): Promise<T> {
  for (let retries = 0; ; retries++) {
    try {
      return await create();
    } catch (error) {
      if (!(error instanceof GitHubError && error.transient)) throw error;
      await pause(policy, backoffMs(retries), `GitHub did not confirm the request (${error.status ?? 'no answer'}).`);
      const found = await find();
      if (found) return found;
      if (retries >= MAX_RETRIES) throw error;
    }
  }
}
