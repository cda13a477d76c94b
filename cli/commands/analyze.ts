import { analyze } from '../../client/index.ts';
import type { Definition } from '../definition.ts';
import { jsonOption, type JsonFlag } from '../options.ts';
import { report } from '../terminal/output.ts';
import { screen } from '../terminal/screen.ts';
import { errorStyle } from '../terminal/style.ts';
import { analysisView } from '../views/analysis.ts';
import { activeView } from '../views/steps.ts';

async function describe(pathOrUrl: string | undefined, flags: JsonFlag): Promise<void> {
  const active = { title: 'Reading the code', since: Date.now(), items: null, output: [] };
  screen.animate(() => activeView(active, Date.now(), errorStyle));
  await report(flags, await analyze(pathOrUrl).finally(() => screen.settle()), analysisView);
}

export const definition: Definition = {
  summary: 'Say what a codebase is, and what could be done to it',
  details: "It needs no model. With --json it gives each module's public names, imports and tests, for a for_each.",
  examples: ['analyze', 'analyze ../api --json | jq .order'],
  define(command) {
    command
      .argument('[path-or-url]', 'a folder or a repository; by default the one around here')
      .addOption(jsonOption())
      .action(describe);
  },
};
