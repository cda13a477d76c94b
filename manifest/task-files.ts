// The manifests that `task` steps name, and the keys that they have in `ManifestSource.files`.
import path from 'node:path';
import { SourceFile } from './problems.ts';
import { isTemplate } from './templates.ts';
import { child, type Node } from './yaml/nodes.ts';
import { parseYaml } from './yaml/parse.ts';

/** The key of the manifest that the one with the key `from` names. The first manifest's key is its bare name. */
export function taskKey(from: string, written: string): string {
  const target = written.replaceAll('\\', '/');
  return path.posix.normalize(
    path.posix.isAbsolute(target) ? target : path.posix.join(path.posix.dirname(from), target),
  );
}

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
  return filesIn(parseYaml(new SourceFile(key, text))).map((file) => taskKey(key, file));
}
