// Files of plain data, in YAML or JSON, read with the same care as a manifest.
import type { Json, JsonObject } from '../common/json.ts';
import { valueFor } from './input-types.ts';
import type { Plan } from './plan.ts';
import { isError, ManifestError, SourceFile } from './problems.ts';
import { checkNumbers, child, isNull, type Node, toJson } from './yaml/nodes.ts';
import { parseYaml } from './yaml/parse.ts';

function parseWith<T>(text: string, fileName: string, convert: (root: Node, file: SourceFile) => T): T {
  const file = new SourceFile(fileName, text);
  const root = parseYaml(file);
  const result = root && convert(root, file);
  const problems = file.problems();
  if (result === undefined || problems.some(isError)) throw new ManifestError(problems);
  return result;
}

export function parseData(text: string, fileName: string): Json {
  return parseWith(text, fileName, (root, file) => {
    if (root.kind === 'scalar' && isNull(root) && root.text === '')
      file.error(root, 'The file is empty. Write a value in it.');
    checkNumbers(root, file);
    return toJson(root);
  });
}

/** Values for the plan's inputs. A lone `values` key is a wrapper, unless it could be the plan's input of that name. */
export function parseValues(text: string, fileName: string, plan: Plan): JsonObject {
  const types = new Map(plan.inputs.map(({ name, type }) => [name, type]));
  return parseWith(text, fileName, (root, file) => {
    const inner = root.kind === 'map' && root.entries.size === 1 ? child(root, 'values') : undefined;
    const isWrapper = inner && (types.has('values') ? inner.kind === 'map' && types.get('values') !== 'Object' : true);
    const values = isWrapper ? inner : root;
    if (values.kind !== 'map') {
      if (!isNull(values))
        file.error(values, 'Values must be a map from input names to values. Write "name: value" lines.');
      return {};
    }
    const entries = [...values.entries].map(([name, { value }]): [string, Json] => {
      if (types.get(name) !== 'String') checkNumbers(value, file);
      return [name, valueFor(types.get(name), value)];
    });
    return Object.fromEntries(entries);
  });
}
