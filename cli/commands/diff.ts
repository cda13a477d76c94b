import { withClient } from '../client.ts';
import type { Definition } from '../definition.ts';
import { integerFrom, type JsonFlag, jsonOption, runArgument, snapshotName } from '../options.ts';
import { printJson, report, write } from '../terminal/output.ts';
import { contentAsJson, patchView } from '../views/patch.ts';

interface Flags extends JsonFlag {
  item?: number;
  request?: string;
}

async function diff(run: string, snapshot: number | string | undefined, flags: Flags): Promise<void> {
  const patch = await withClient((capstan) =>
    capstan.diff(run, { snapshot, item: flags.item, request: flags.request }),
  );
  if (flags.json) {
    const { content, encoding } = contentAsJson(patch);
    return printJson({ patch: content, encoding });
  }
  if (!process.stdout.isTTY) return write(patch);
  return report(flags, patch, patch.length > 0 ? patchView : () => ['No changes.']);
}

export const diffCommand: Definition = {
  summary: 'Print the patch of a run, or of one snapshot',
  details: 'Piped, it is the exact patch, which "git apply" takes.',
  examples: ['diff last', 'diff last fix | git apply', 'diff last migrate --item 3'],
  define(command) {
    command
      .addArgument(runArgument())
      .argument('[snapshot]', "a snapshot's number, or a step's id for its last visit", snapshotName)
      .option('--item <n>', 'what this for_each item changed, counting from 0; a failed one too', integerFrom(0))
      .option('--request <id>', 'the changes as this waiting request sees them')
      .addOption(jsonOption())
      .action(diff);
  },
};
