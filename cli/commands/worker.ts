import { Option } from 'commander';
import { createWorker, type WorkerLogEntry } from '../../client/index.ts';
import { messageOf } from '../../common/errors.ts';
import { EXIT } from '../exit.ts';
import { type Definition, duration, integerFrom } from '../options.ts';
import { whenAborted } from '../signals.ts';
import { screen } from '../terminal/screen.ts';
import { errorStyle } from '../terminal/style.ts';
import { oneLine, visible } from '../terminal/text.ts';
import { stopSignal } from './serve.ts';

interface Flags {
  concurrency?: number;
  requireSandbox?: true | 'jail' | 'virtual';
  jsonLogs?: boolean;
  metrics?: string;
  drain?: number;
}

function asText({ time, level, message, ...fields }: WorkerLogEntry): string {
  const known = Object.entries(fields).filter(([, value]) => value !== undefined && value !== null);
  const pairs = known.map(([name, value]) => ` ${name}=${JSON.stringify(value)}`).join('');
  return `${errorStyle.dim(time)} ${level.padEnd(5)} ${oneLine(message)}${errorStyle.dim(visible(pairs))}`;
}

const asJson = (entry: WorkerLogEntry): string => visible(JSON.stringify(entry));

async function serve({ concurrency, requireSandbox, jsonLogs, metrics, drain }: Flags): Promise<void> {
  const onLog = (entry: WorkerLogEntry): void => screen.note((jsonLogs ? asJson : asText)(entry));
  const info = (message: string, fields = {}): void =>
    onLog({ time: new Date().toISOString(), level: 'info', message, ...fields });
  const stop = stopSignal();
  const worker = await createWorker({ concurrency, requireSandbox, metrics, drainMs: drain, onLog });
  const running = worker.run();
  info('Worker ready', { address: worker.address, queue: worker.queue, temporal_ui: worker.uiUrl });
  whenAborted(stop, () => {
    info('Draining; a second signal exits at once');
    worker.drain();
  });
  await running;
  info('Worker stopped');
}

/** Whatever collects a log of JSON would drop a last word in plain text. */
function serveOrLog(flags: Flags): Promise<void> {
  return serve(flags).catch((error: unknown) => {
    if (!flags.jsonLogs) throw error;
    screen.note(asJson({ time: new Date().toISOString(), level: 'error', message: messageOf(error) }));
    process.exitCode ||= EXIT.refused;
  });
}

export const workerCommand: Definition = {
  summary: 'Serve the shared task queue',
  details:
    'It runs what any Temporal client or schedule starts there, on the local server or at TEMPORAL_ADDRESS. ' +
    'SIGTERM drains it. Its log goes to standard error.',
  examples: ['worker', 'worker --require-sandbox jail --json-logs --metrics 127.0.0.1:9464'],
  hasJson: false,
  define(command) {
    const sandbox = new Option('--require-sandbox [type]', 'run no step outside a sandbox, or outside this kind');
    command
      .option(
        '--concurrency <n>',
        'how many scripts, model calls and tool batches at once (default: 16)',
        integerFrom(1),
      )
      .addOption(sandbox.choices(['jail', 'virtual']))
      .option('--json-logs', 'log one JSON object a line')
      .option('--metrics <ip:port>', 'serve Prometheus metrics here')
      .option('--drain <duration>', 'how long steps in flight get to finish after SIGTERM (default: 30s)', duration)
      .action(serveOrLog);
  },
};
