import type { Answer } from '../../web/webhooks/index.ts';
import { withClient } from '../client.ts';
import type { Definition } from '../definition.ts';
import { type JsonFlag, jsonOption } from '../options.ts';
import { hostOption, portOption, serveUntilStopped } from '../serving.ts';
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

async function serve(file: string, { host, port, ...flags }: Flags): Promise<void> {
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
      .addOption(jsonOption())
      .action(serve);
  },
};
