import { withClient } from '../client.ts';
import type { Definition } from '../definition.ts';
import { type JsonFlag, jsonOption } from '../options.ts';
import { hostOption, portOption, serveUntilStopped } from '../serving.ts';
import { report } from '../terminal/output.ts';
import { screen } from '../terminal/screen.ts';
import { visible } from '../terminal/text.ts';

interface Flags extends JsonFlag {
  port?: number;
  host: string;
  repo?: string;
}

async function serve({ port, host, repo, ...flags }: Flags): Promise<void> {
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
  define(command) {
    command
      .addOption(portOption('the port (default: 4747, or any free one if that is taken)'))
      .addOption(hostOption())
      .option('--repo <path>', 'the repository whose manifests are offered (default: the one around this folder)')
      .addOption(jsonOption())
      .action(serve);
  },
};
