import { startUi } from '../../web/server/index.ts';
import { withClient } from '../client.ts';
import type { Definition } from '../definition.ts';
import { EXIT } from '../exit.ts';
import { integerFrom, jsonOption, type JsonFlag } from '../options.ts';
import { firstSignal, whenAborted } from '../signals.ts';
import { report } from '../terminal/output.ts';
import { screen } from '../terminal/screen.ts';
import { visible } from '../terminal/text.ts';

interface Flags extends JsonFlag {
  port?: number;
  host?: string;
  repo?: string;
}

function serve({ port, host, repo, ...flags }: Flags): Promise<void> {
  const stop = firstSignal('SIGTERM', 'SIGINT', 'SIGHUP');
  return withClient(async (capstan) => {
    const token = process.env.CAPSTAN_UI_TOKEN || undefined;
    const ui = await startUi(capstan, { port, host, repo, token, onNotice: (line) => screen.note(visible(line)) });
    await report(flags, { url: ui.url }, ({ url }) => [url]);
    await new Promise<void>((resolve) => whenAborted(stop, resolve));
    if (stop.reason === 'SIGINT') process.exitCode = EXIT.ctrlC;
    await ui.close();
  });
}

export const definition: Definition = {
  summary: 'Serve the web app',
  details:
    'It prints its URL. Whoever has the token in it can run commands as you; CAPSTAN_UI_TOKEN fixes the token. ' +
    'Local runs that are started, answered or resumed in the app run in this process.',
  examples: ['ui', 'ui --port 8080 --repo ../shop'],
  define(command) {
    command
      .option('--port <n>', 'the port (default: 4747, or any free one if that is taken)', integerFrom(0))
      .option('--host <host>', 'the address to listen on (default: 127.0.0.1)')
      .option('--repo <path>', 'the repository whose manifests are offered (default: the one around this folder)')
      .addOption(jsonOption())
      .action(serve);
  },
};
