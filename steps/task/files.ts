// The manifests that `task` steps name, and the keys that they have in `ManifestSource.files`.
import { fileKey } from '../../manifest/compile/index.ts';
import { SourceFile } from '../../manifest/problems.ts';
import { isTemplate } from '../../manifest/steps.ts';
import { child, type Node } from '../../manifest/yaml/nodes.ts';
import { parseYaml } from '../../manifest/yaml/parse.ts';

/** `node` is a manifest, a step or a `for_each` map: they hold steps in the same ways. */
function filesIn(node: Node | undefined): string[] {
  if (!node) return [];
  const task = child(node, 'task');
  const file = child(task, 'file') ?? task;
  const steps = child(node, 'steps');
  return [
    ...(file?.kind === 'scalar' && file.value !== null && !isTemplate(file.text) ? [file.text] : []),
    ...filesIn(child(node, 'for_each')),
    ...(steps?.kind === 'list' ? steps.items.flatMap(filesIn) : []),
  ];
}

/** The keys of the manifests that this one's `task` steps name. */
export function taskKeysIn(text: string, key: string): string[] {
  if (!text.includes('task')) return [];
  return filesIn(parseYaml(new SourceFile(key, text))).map((file) => fileKey(key, file));
}
