import type { ValueOf } from '../format/shapes.ts';
import { PAGE_SOURCES, type VISUAL_CHECK } from '../format/visual-check.ts';
import type { Json, JsonObject } from '../../common/json.ts';
import type { VisualCheckStep } from '../plan.ts';
import { child, type Node, type ScalarNode, toJson } from '../yaml/nodes.ts';
import type { Context, Kind } from './context.ts';

type VisualCheck = ValueOf<typeof VISUAL_CHECK>;
type Written = { node: Node; keys: ReadonlyMap<string, ScalarNode> };

const KEEPS_ITS_TYPE = ['threshold', 'accept'];

/** The keys that were written and have a value, with text as it was spelled. */
function optionsOf({ node, keys }: Written): JsonObject {
  const entries = [...keys.keys()].flatMap((name): [string, Json][] => {
    const value = child(node, name);
    if (value?.kind !== 'scalar') return value ? [[name, toJson(value)]] : [];
    if (value.value === null) return [];
    const isTyped = KEEPS_ITS_TYPE.includes(name) || (name === 'layout' && value.value === false);
    return [[name, isTyped ? value.value : value.text]];
  });
  return Object.fromEntries(entries);
}

export function compileVisualCheck(check: VisualCheck, { file, references, bodies }: Context): Kind<VisualCheckStep> {
  for (const name of check.keys.keys()) {
    const value = child(check.node, name);
    if (value) references.within(value, { bodies, script: name === 'serve' });
  }
  const written = child(check.node, 'pages');
  if (written?.kind === 'list' && written.items.length === 0) file.error(written, '"pages" is empty. Add a page.');
  const pages = (check.pages ?? []).map((page): Json => {
    if (page.node.kind === 'scalar') return page.node.text;
    if (PAGE_SOURCES.filter((source) => page[source]).length !== 1) {
      file.error(page.node, 'A page needs exactly one of "url", "file" and "template".');
    }
    return optionsOf(page);
  });
  return { kind: 'visual_check', options: { ...optionsOf(check), pages } };
}
