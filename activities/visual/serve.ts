import http from 'node:http';
import https from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import { formatDuration } from '../../common/duration.ts';
import { CapstanError } from '../../common/errors.ts';
import { timeoutReason } from '../steps/outcome.ts';
import type { ShellSetting, StepSession } from '../steps/session.ts';
import { lastWords } from './last-words.ts';
import { hostAndPort, serveInJail, type Forwards, type Server } from './relay.ts';

const POLL_MS = 100;
const PROBE_MS = 2000;
/** A mistyped port should not cost the hour that a step has by default. */
const START_PATIENCE_MS = 5 * 60_000;
/** What a proxy says while the server behind it starts. */
const NOT_YET = [502, 503, 504];

export interface Serving {
  script: string;
  setting: ShellSetting;
  /** The pages that it serves. */
  urls: string[];
  signal: AbortSignal;
}

function answers(address: string, signal: AbortSignal, forwards?: Forwards): Promise<boolean> {
  const url = new URL(address);
  const port = forwards?.get(hostAndPort(url));
  const options = { signal, agent: false, rejectUnauthorized: false, ...(port && { hostname: '127.0.0.1', port }) };
  return new Promise((resolve) => {
    const request = (url.protocol === 'https:' ? https : http).get(url, options, (response) => {
      resolve(!NOT_YET.includes(response.statusCode ?? 0));
      response.destroy();
    });
    request.on('error', () => resolve(false));
  });
}

async function serveOnHost(session: StepSession, { script, setting, urls, signal }: Serving): Promise<Server> {
  // Pictures of a server that was there already would say nothing about the workspace.
  const taken = await Promise.all(urls.map((url) => answers(url, AbortSignal.timeout(PROBE_MS))));
  if (taken.length > 0 && !taken.includes(false)) {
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
    return new CapstanError(`${describe(exitCode)} ${lastWords(session.masker.text(output))}`);
  }

  const waiting = AbortSignal.any([signal, exited.signal, session.timeLimit(START_PATIENCE_MS)]);
  async function waitFor(url: string): Promise<void> {
    for (; !waiting.aborted; await sleep(POLL_MS)) if (await answers(url, waiting, forwards)) return;
    const limit = signal.aborted ? timeoutReason(session.step) : `It had ${formatDuration(START_PATIENCE_MS)}.`;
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
