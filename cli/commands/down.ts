import { withClient } from '../client.ts';
import type { Definition } from '../definition.ts';
import { jsonOption, type JsonFlag } from '../options.ts';
import { report } from '../terminal/output.ts';

async function down(flags: JsonFlag): Promise<void> {
  const result = await withClient((capstan) => capstan.down());
  await report(flags, result, ({ stopped }) => [
    stopped ? 'Stopped the local Temporal server.' : 'The local Temporal server is not running.',
  ]);
}

export const definition: Definition = {
  summary: 'Stop the local Temporal server',
  details: 'Runs are kept, and the next command that needs the server starts it again.',
  examples: ['down'],
  define(command) {
    command.addOption(jsonOption()).action(down);
  },
};
