import { withClient } from '../client.ts';
import type { Definition } from '../definition.ts';
import { jsonOption, runArgument, type JsonFlag } from '../options.ts';
import { report } from '../terminal/output.ts';
import { summaryView } from '../views/summary.ts';

export const definition: Definition = {
  summary: 'Stop a run and its processes',
  details: 'It returns once the run has stopped. A cancelled run can be resumed.',
  examples: ['cancel last'],
  define(command) {
    command
      .addArgument(runArgument())
      .addOption(jsonOption())
      .action((run: string, flags: JsonFlag) =>
        withClient(async (capstan) => report(flags, await capstan.cancel(run), summaryView)),
      );
  },
};
