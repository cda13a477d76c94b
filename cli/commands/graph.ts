import { mermaidOf, readManifest } from '../../client/authoring.ts';
import type { Definition } from '../definition.ts';
import { jsonOption, type JsonFlag } from '../options.ts';
import { report } from '../terminal/output.ts';
import { visible } from '../terminal/text.ts';

async function graph(file: string, flags: JsonFlag): Promise<void> {
  const mermaid = mermaidOf(await readManifest(file));
  await report(flags, { mermaid }, () => [visible(mermaid).trimEnd()]);
}

export const definition: Definition = {
  summary: "Print a manifest's graph as Mermaid",
  examples: ['graph task.yaml > task.mmd'],
  define(command) {
    command.argument('<file>', 'the manifest').addOption(jsonOption()).action(graph);
  },
};
