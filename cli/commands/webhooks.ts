import { CapstanError } from '../../common/errors.ts';
import type { Answer } from '../../web/webhooks/index.ts';
import { withClient } from '../client.ts';
import type { Definition } from '../definition.ts';
import { EXIT } from '../exit.ts';
import { integerFrom, jsonOption, type JsonFlag } from '../options.ts';
import { firstSignal, whenAborted } from '../signals.ts';
import { report } from '../terminal/output.ts';
import { screen } from '../terminal/screen.ts';
import { errorStyle } from '../terminal/style.ts';
import { oneLine } from '../terminal/text.ts';

interface Flags extends JsonFlag {
  port: number;
  host: string;
}

function onAnswer(trigger: string, answer: Answer): void {
  const detail = 'run' in answer ? [answer.run, answer.warning].filter(Boolean).join('. ') : answer.reason;
  screen.note(`${errorStyle.dim(new Date().toISOString())} ${trigger} ${answer.outcome}: ${oneLine(detail)}`);
}

async function serve(file: string, flags: Flags): Promise<void> {
  const { host, port } = flags;
  if (port > 65_535) throw new CapstanError(`There is no port ${port}. Give --port a number up to 65535.`);
  // Node would take an empty host for every interface.
  if (host.trim() === '') throw new CapstanError('--host is empty. Give an address, or 0.0.0.0 for all of them.');
  const { serveWebhooks } = await import('../../web/webhooks/index.ts');
  await withClient(async (capstan) => {
    const receiver = await serveWebhooks(await capstan.triggers(file), { host, port, onAnswer });
    const stop = firstSignal('SIGTERM', 'SIGINT', 'SIGHUP');
    await report(flags, receiver.urls, (urls) => Object.values(urls));
    await new Promise<void>((resolve) => whenAborted(stop, resolve));
    if (stop.reason === 'SIGINT') process.exitCode = EXIT.ctrlC;
    await receiver.close();
  });
}

export const definition: Definition = {
  summary: 'Start runs from webhooks',
  details:
    "It prints each trigger's URL, and logs deliveries to standard error. " +
    'Runs go to the shared queue, which "capstan worker" serves.',
  examples: ['webhooks triggers.yaml', 'webhooks triggers.yaml --host 0.0.0.0 --port 9000'],
  define(command) {
    command
      .argument('<file>', 'the triggers')
      .option('--port <n>', 'the port to listen on; 0 takes a free one', integerFrom(0), 8787)
      .option('--host <address>', 'the address to listen on', '127.0.0.1')
      .addOption(jsonOption())
      .action(serve);
  },
};
