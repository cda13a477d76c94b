import { once } from 'node:events';
import { InvalidArgumentError, Option } from 'commander';
import type { Answer } from '../../web/webhooks/index.ts';
import { withClient } from '../client.ts';
import { EXIT } from '../exit.ts';
import { type Definition, type JsonFlag, nonEmpty } from '../options.ts';
import { firstSignal, whenAborted } from '../signals.ts';
import { report } from '../terminal/output.ts';
import { screen } from '../terminal/screen.ts';
import { errorStyle } from '../terminal/style.ts';
import { oneLine, visible } from '../terminal/text.ts';

interface UiFlags extends JsonFlag {
  port?: number;
  host: string;
  repo?: string;
}

async function ui({ port, host, repo, ...flags }: UiFlags): Promise<void> {
  const { startUi } = await import('../../web/server/index.ts');
  await withClient(async (capstan) => {
    const token = process.env.CAPSTAN_UI_TOKEN || undefined;
    const ui = await startUi(capstan, { port, host, repo, token, onNotice: (line) => screen.note(visible(line)) });
    await serveUntilStopped(ui, () => report(flags, { url: ui.url }, ({ url }) => [url]));
  });
}

export const uiCommand: Definition = {
  summary: 'Serve the web app',
  details:
    'It prints its URL. Whoever has the token in it can run commands as you; CAPSTAN_UI_TOKEN fixes the token. ' +
    'Local runs that are started, answered or resumed in the app run in this process.',
  examples: ['ui', 'ui --port 8080 --repo ../shop'],
  define: (command) =>
    command
      .addOption(portOption('the port (default: 4747, or any free one if that is taken)'))
      .addOption(hostOption())
      .option('--repo <path>', 'the repository whose manifests are offered (default: the one around this folder)')
      .action(ui),
};

interface WebhookFlags extends JsonFlag {
  port: number;
  host: string;
}

function onAnswer(trigger: string, answer: Answer): void {
  const detail = 'run' in answer ? [answer.run, answer.warning].filter(Boolean).join('. ') : answer.reason;
  screen.note(`${errorStyle.dim(new Date().toISOString())} ${trigger} ${answer.outcome}: ${oneLine(detail)}`);
}

async function webhooks(file: string, { host, port, ...flags }: WebhookFlags): Promise<void> {
  const { serveWebhooks } = await import('../../web/webhooks/index.ts');
  await withClient(async (capstan) => {
    const receiver = await serveWebhooks(await capstan.triggers(file), { host, port, onAnswer });
    await serveUntilStopped(receiver, () => report(flags, receiver.urls, Object.values));
  });
}

export const webhooksCommand: Definition = {
  summary: 'Start runs from webhooks',
  details:
    "It prints each trigger's URL, and logs deliveries to standard error. " +
    'Runs go to the shared queue, which "capstan worker" serves.',
  examples: ['webhooks triggers.yaml', 'webhooks triggers.yaml --host 0.0.0.0 --port 9000'],
  define(command) {
    command
      .argument('<file>', 'the triggers, as YAML: what each takes, and the manifest that it runs')
      .addOption(portOption('the port to listen on; 0 takes a free one').default(8787))
      .addOption(hostOption())
      .action(webhooks);
  },
};

// What the commands that serve until they are stopped share.

const LAST_PORT = 65_535;

function port(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= LAST_PORT) return Number(text);
  throw new InvalidArgumentError(`Give a port from 1 to ${LAST_PORT}, or 0 for any free one.`);
}

const portOption = (description: string): Option => new Option('--port <n>', description).argParser(port);

/** Never empty, which Node would take for every interface. */
const hostOption = (): Option =>
  new Option('--host <address>', 'the address to listen on')
    .argParser(nonEmpty('Give an address, or 0.0.0.0 for all of them.'))
    .default('127.0.0.1', '127.0.0.1');

/** Aborts when the server is told to stop. That is its normal end, so only Ctrl-C changes the exit status. */
export function stopSignal(): AbortSignal {
  const stop = firstSignal('SIGTERM', 'SIGINT', 'SIGHUP');
  whenAborted(stop, () => {
    if (stop.reason === 'SIGINT') process.exitCode = EXIT.ctrlC;
  });
  return stop;
}

/** Announces a server that is listening, and closes it at the first signal. */
async function serveUntilStopped(server: { close(): Promise<void> }, announce: () => Promise<void>): Promise<void> {
  const stopped = once(stopSignal(), 'abort');
  await announce();
  await stopped;
  await server.close();
}
