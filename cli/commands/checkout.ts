import path from 'node:path';
import { withClient } from '../client.ts';
import type { Definition } from '../definition.ts';
import { jsonOption, runArgument, snapshotName, type JsonFlag } from '../options.ts';
import { report } from '../terminal/output.ts';
import { oneLine, visible } from '../terminal/text.ts';

function checkout(name: string, snapshot: number | string, dir: string, flags: JsonFlag): Promise<void> {
  return withClient(async (capstan) => {
    const [run, folder] = [await capstan.resolve(name), path.resolve(dir)];
    await capstan.checkout(run, snapshot, folder);
    await report(flags, { run, snapshot, folder }, () => [
      visible(`Snapshot ${snapshot} of ${oneLine(run)} is in ${folder}`),
    ]);
  });
}

export const definition: Definition = {
  summary: "Put a snapshot's files and commits in a new folder",
  examples: ['checkout last 2 ../before-the-fix'],
  define(command) {
    command
      .addArgument(runArgument())
      .argument('<snapshot>', "a snapshot's number, or a step's id for its last visit", snapshotName)
      .argument('<dir>', 'the folder to make')
      .addOption(jsonOption())
      .action(checkout);
  },
};
