import { type Document, isMap, isScalar, isSeq, parseDocument, type YAMLMap, type YAMLSeq } from 'yaml';
import { CapstanError } from '../../../common/errors.ts';
import type { ManifestSource, Plan } from '../../../manifest/index.ts';
import { compile, compileOrThrow } from '../../../steps/index.ts';
import type { Graph } from '../../types.ts';
import { graphOf } from '../read.ts';
import { renameStep } from './rename.ts';
import { applySplices, endOf, insertion, isJson, lineEnd, lineStart, spelled, type Splice, startOf } from './splice.ts';

export type GraphEdit = { kind: 'rename'; from: string; to: string } | ({ kind: 'add_edge' | 'remove_edge' } & Edge);

/** A valid manifest's text after one change to its graph, with comments and layout kept. Refuses one that breaks it. */
export function editManifest(source: ManifestSource, edit: GraphEdit): string {
  const plan = compileOrThrow(source);
  const document = parseDocument(source.text, { merge: true, keepSourceTokens: true });
  const splices =
    edit.kind === 'rename'
      ? renameStep(source.text, document, plan, edit.from, edit.to)
      : (edit.kind === 'add_edge' ? addEdge : removeEdge)(source.text, document, plan, edit);
  const text = applySplices(source.text, splices);
  const fault = compile({ ...source, text }).problems.find(({ severity }) => severity === 'error');
  if (fault) throw new CapstanError(fault.message);
  return text;
}

export type Edge = Graph['edges'][number];

const isSame = (a: Edge, b: Edge): boolean => a.from === b.from && a.to === b.to && a.on === b.on;

function fieldsOf({ from, to, on }: Edge, json = false): string[] {
  return Object.entries(on === 'success' ? { from, to } : { from, to, on }).map(([key, value]) =>
    json ? `"${key}": ${JSON.stringify(value)}` : `${key}: ${spelled(value)}`,
  );
}

const inBraces = (edge: Edge, json = false): string => `{ ${fieldsOf(edge, json).join(', ')} }`;

/** Inserts whole lines, after a line that may lack its end. */
const linesAt = (text: string, at: number, lines: string): Splice =>
  insertion(at, text[at - 1] === '\n' ? lines : `\n${lines}`);

/** Where an item's dash is. */
const dashOf = (list: YAMLSeq, index: number): number =>
  (list.srcToken as { items: { start: { type: string; offset: number }[] }[] }).items[index]!.start.find(
    ({ type }) => type === 'seq-item-ind',
  )!.offset;

/** Writes the whole list, for a manifest that has none. Its steps formed a chain, which must now be spelled out. */
function newList(text: string, root: YAMLMap, edges: Edge[]): Splice {
  const last = root.items.at(-1)!;
  const empty = root.items.find(({ key }) => String(key) === 'edges');
  const inline = `[${edges.map((edge) => inBraces(edge, isJson(root))).join(', ')}]`;
  if (empty) return { start: endOf(empty.key), end: endOf(empty.value), text: `: ${inline}` };
  if (root.flow) return insertion(endOf(last.value), `, ${isJson(root) ? '"edges"' : 'edges'}: ${inline}`);
  const indent = ' '.repeat(startOf(last.key) - lineStart(text, startOf(last.key)));
  const items = edges.map((edge) => `\n${indent}  - ${inBraces(edge)}`).join('') || ' []';
  // A blank line would join a block scalar that keeps its trailing ones.
  const gap = /[|>]\d?\+/.test(text.slice(startOf(last.key))) ? '' : '\n';
  return linesAt(text, lineEnd(text, last.value), `${gap}${indent}edges:${items}\n`);
}

function listOf(document: Document): YAMLSeq | undefined {
  const list: unknown = document.get('edges', true);
  if (isSeq(list)) return list;
  if (list === undefined || isScalar(list)) return undefined;
  throw new CapstanError('The edges are written as an alias. Change them where their anchor is.');
}

/** Adds an edge in the style of the last one. */
function addEdge(text: string, document: Document, plan: Plan, edge: Edge): Splice[] {
  const [root, list] = [document.contents as YAMLMap, listOf(document)];
  if (!list) return [newList(text, root, [...graphOf(plan).edges, edge])];
  const last = list.items.at(-1);
  if (list.flow) {
    const item = inBraces(edge, isJson(root));
    return [last ? insertion(endOf(last), `, ${item}`) : insertion(startOf(list) + 1, item)];
  }
  const dash = dashOf(list, list.items.length - 1);
  const indent = ' '.repeat(dash - lineStart(text, dash));
  const item = isMap(last) && !last.flow ? fieldsOf(edge).join(`\n${indent}  `) : inBraces(edge);
  return [linesAt(text, lineEnd(text, last), `${indent}- ${item}\n`)];
}

function removeEdge(text: string, document: Document, plan: Plan, edge: Edge): Splice[] {
  const [root, list] = [document.contents as YAMLMap, listOf(document)];
  const missing = new CapstanError(`The manifest has no such edge from "${edge.from}" to "${edge.to}".`);
  if (!list) {
    const chain = graphOf(plan).edges;
    const kept = chain.filter((other) => !isSame(other, edge));
    if (kept.length === chain.length) throw missing;
    return [newList(text, root, kept)];
  }
  const index = (list.toJS(document) as { from: unknown; to: unknown; on?: string | boolean | number }[]).findIndex(
    ({ from, to, on }) => {
      const written = String(on ?? 'success');
      const outcome = /^\s*(success|failure)\s*$/i.exec(written)?.[1]?.toLowerCase();
      return isSame({ from: String(from), to: String(to), on: outcome ?? written }, edge);
    },
  );
  if (index < 0) throw missing;
  const [before, item, after] = [list.items[index - 1], list.items[index], list.items[index + 1]];
  if (list.flow) {
    // Comments between the items stay. With those it is not JSON, so a last comma may be left.
    if (!isJson(root) && text.slice(startOf(list), endOf(list)).includes('#')) {
      const comma = /^(\s|#.*\n)*,/.exec(text.slice(endOf(item)))?.[0] ?? '';
      return [{ start: startOf(item), end: endOf(item) + comma.length, text: comma.slice(0, -1) }];
    }
    if (before) return [{ start: endOf(before), end: endOf(item), text: '' }];
    return [{ start: startOf(item), end: after ? startOf(after) : endOf(list) - 1, text: '' }];
  }
  const removal = { start: lineStart(text, dashOf(list, index)), end: lineEnd(text, item), text: '' };
  if (before || after) return [removal];
  const { key } = root.items.find(({ value }) => value === list)!;
  return [removal, insertion(text.indexOf(':', endOf(key)) + 1, ' []')];
}
