import { withClient } from '../client.ts';
import type { Definition } from '../definition.ts';
import { jsonOption, runArgument, type JsonFlag } from '../options.ts';
import { report } from '../terminal/output.ts';
import { summaryView } from '../views/summary.ts';

export const definition: Definition = {
  summary: "Show a run's summary",
  details: "With --json it includes every step's whole output and errors.",
  examples: ['status last', 'status last --json | jq .outputs'],
  define(command) {
    command
      .addArgument(runArgument())
      .addOption(jsonOption())
      .action((run: string, flags: JsonFlag) =>
        withClient(async (capstan) => report(flags, await capstan.status(run), summaryView)),
      );
  },
};
