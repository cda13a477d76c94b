import http from 'node:http';
import https from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import { formatDuration } from '../../common/duration.ts';
import { CapstanError } from '../../common/errors.ts';
import { describeTail } from '../../sandbox/stderr-tail.ts';
import type { Forwards } from '../../visual/browser.ts';
import { timeoutReason } from '../session/outcome.ts';
import type { ShellSetting, StepSession } from '../session/session.ts';
import { hostAndPort, serveInJail, type Server } from './relay.ts';

const POLL_MS = 100;
const PROBE_MS = 2000;
/** A mistyped port should not cost the hour that a step has by default. */
const START_TIMEOUT_MS = 5 * 60_000;
/** What a proxy says while the server behind it starts. */
const NOT_YET = [502, 503, 504];

export interface Serving {
  script: string;
  setting: ShellSetting;
  /** The pages that it serves. */
  urls: string[];
  signal: AbortSignal;
}

/** `silent` is a server that takes the request and says nothing for `timeout` milliseconds. */
function probe(
  address: string,
  timeout: number,
  signal: AbortSignal,
  forwards?: Forwards,
): Promise<'up' | 'down' | 'silent'> {
  const url = new URL(address);
  const port = forwards?.get(hostAndPort(url));
  const route = port && { hostname: '127.0.0.1', port };
  const options = { signal, timeout, agent: false, rejectUnauthorized: false, ...route };
  return new Promise((resolve) => {
    const request = (url.protocol === 'https:' ? https : http).get(url, options, (response) => {
      resolve(NOT_YET.includes(response.statusCode ?? 0) ? 'down' : 'up');
      response.destroy();
    });
    request.on('error', () => resolve('down'));
    request.on('timeout', () => {
      resolve('silent');
      request.destroy();
    });
  });
}

async function serveOnHost(session: StepSession, { script, setting, urls, signal }: Serving): Promise<Server> {
  // Pictures of a server that was there already would say nothing about the workspace.
  const states = await Promise.all(urls.map((url) => probe(url, PROBE_MS, signal)));
  if (states.length > 0 && states.every((state) => state === 'up')) {
    throw new CapstanError(
      `${urls[0]} answers before "serve" has started, so another server has that port. Stop it, or choose another port.`,
    );
  }
  const ended = session.runScript(script, setting, signal).then(({ aborted, exitCode, problem, stdout, stderr }) => ({
    exitCode: aborted ? null : exitCode,
    output: [stdout, stderr, problem].join('\n'),
  }));
  return { forwards: new Map(), ended };
}

/** Runs the `serve` script for as long as `work` takes, which begins once each of its origins answers. */
export async function whileServing<T>(
  session: StepSession,
  serving: Serving,
  work: (forwards: Forwards) => Promise<T>,
): Promise<T> {
  const { script, setting } = serving;
  const urls = [...new Map(serving.urls.map((url) => [new URL(url).origin, url])).values()];
  const [done, exited] = [new AbortController(), new AbortController()];
  const signal = AbortSignal.any([serving.signal, done.signal]);
  const { forwards, ended } = await (setting.sandbox.type === 'jail'
    ? serveInJail(session, script, setting, urls, signal)
    : serveOnHost(session, { script, setting, urls, signal }));
  const gone = ended.catch(() => {}).then(() => exited.abort());

  async function failure(describe: (exitCode: number | null) => string): Promise<CapstanError> {
    done.abort();
    const { exitCode, output } = await ended;
    return new CapstanError(`${describe(exitCode)} ${describeTail(session.masker.text(output))}`);
  }

  const waiting = AbortSignal.any([signal, exited.signal, session.timeLimit(START_TIMEOUT_MS)]);
  async function waitFor(url: string): Promise<void> {
    for (let timeoutMs = PROBE_MS; !waiting.aborted; await sleep(POLL_MS)) {
      const state = await probe(url, timeoutMs, waiting, forwards);
      if (state === 'up') return;
      // A server that is starting may lose a request for good, or be slow with every one.
      if (state === 'silent') timeoutMs *= 2;
    }
    const limit = signal.aborted ? timeoutReason(session.step) : `It had ${formatDuration(START_TIMEOUT_MS)}.`;
    throw await failure((exitCode) =>
      exitCode === null
        ? `The "serve" command never answered at ${url}. ${limit}`
        : `The "serve" command exited with status ${exitCode} before ${url} answered. It must keep running in the foreground.`,
    );
  }

  try {
    for (const url of urls) await waitFor(url);
    return await work(forwards).catch(async (error: unknown) => {
      if (signal.aborted || !(error instanceof CapstanError)) throw error;
      const state = (code: number | null): string => (code === null ? 'was running' : `exited with status ${code}`);
      throw await failure((exitCode) => `${error.message} The "serve" command ${state(exitCode)}.`);
    });
  } finally {
    done.abort();
    await gone;
  }
}
