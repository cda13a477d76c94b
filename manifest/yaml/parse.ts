import {
  type Alias,
  Composer,
  type CST,
  isAlias,
  isMap,
  isScalar,
  Lexer,
  type ParsedNode,
  Parser,
  type Scalar,
  type YAMLMap,
  type YAMLSeq,
} from 'yaml';
import { suggest } from '../../common/suggest.ts';
import { MAX_DEPTH, MAX_EXPANDED_BYTES, type Place, type SourceFile } from '../problems.ts';
import type { ListNode, MapNode, Node, ScalarNode } from './nodes.ts';
import { BARE_TEMPLATE, QUOTE_IT, reportSyntaxErrors } from './syntax-errors.ts';

const TOO_DEEP = `Maps and lists are nested deeper than the limit of ${MAX_DEPTH} levels. Flatten them.`;
const ALIAS_BOMB = `Written out, the aliases here would pass the limit of ${MAX_EXPANDED_BYTES / 2 ** 20} MiB. Use fewer aliases inside anchors.`;

/** What a node counts for besides its text, so that many empty ones reach the limit too. */
const NODE_BYTES = 16;

const STYLES: Record<Scalar.Type, ScalarNode['style']> = {
  PLAIN: 'plain',
  QUOTE_SINGLE: 'single',
  QUOTE_DOUBLE: 'double',
  BLOCK_FOLDED: 'block',
  BLOCK_LITERAL: 'block',
};

/** A fault after which reading on is pointless. */
class Refusal extends Error {
  constructor(
    readonly place: Place,
    message: string,
  ) {
    super(message);
  }
}

const plain = (start: number, value: string | null): ScalarNode => ({
  kind: 'scalar',
  start,
  value,
  text: value ?? '',
  style: 'plain',
});

/** Aliases share their anchor's node, so a bomb is measured without being built. */
class Converter {
  readonly #anchors = new Map<string, { node: Node; bytes: number; height: number }>();
  #aliasedBytes = 0;
  #bytes = 0;
  #deepest = 0;

  constructor(private readonly file: SourceFile) {}

  convert(source: ParsedNode | null, near: number, depth: number): Node {
    if (source === null) return plain(near, null);
    if (isAlias(source)) return this.#alias(source, depth);
    const [bytes, deepest] = [this.#bytes, this.#deepest];
    this.#deepest = depth;
    this.#bytes += NODE_BYTES;
    if (source.anchor) this.#anchors.delete(source.anchor);
    if (source.tag?.startsWith('!')) {
      const start = this.file.text.lastIndexOf('!', source.range[0]);
      this.file.error({ start }, `YAML reads a leading "!" as a tag and drops it. ${QUOTE_IT}`);
    }
    const node = isScalar(source) ? this.#scalar(source) : this.#collection(source, depth + 1);
    if (source.anchor) {
      this.#anchors.set(source.anchor, { node, bytes: this.#bytes - bytes, height: this.#deepest - depth });
    }
    this.#deepest = Math.max(deepest, this.#deepest);
    return node;
  }

  #reach(depth: number, start: number): void {
    if (depth > MAX_DEPTH) throw new Refusal({ start }, TOO_DEEP);
    this.#deepest = Math.max(this.#deepest, depth);
  }

  #alias({ source: name, range: [start] }: Alias.Parsed, depth: number): Node {
    const anchor = this.#anchors.get(name);
    if (!anchor) {
      const fix = this.#anchors.size > 0 ? `${suggest(name, this.#anchors.keys())} ` : '';
      const cause = `"*${name}" is an alias, but no anchor "&${name}" ends before it.`;
      throw new Refusal({ start }, `${cause} ${fix}If it is text, put it in quotes.`);
    }
    this.#reach(depth + anchor.height, start);
    this.#bytes += anchor.bytes;
    this.#aliasedBytes += anchor.bytes;
    if (this.#aliasedBytes > MAX_EXPANDED_BYTES) throw new Refusal({ start }, ALIAS_BOMB);
    return anchor.node;
  }

  #scalar({ value, source, type = 'PLAIN', range: [start] }: Scalar.Parsed): ScalarNode {
    this.#bytes += source.length;
    // What JSON has no value for, such as `.inf` or a date, stays text.
    const typed = value === null || typeof value === 'boolean' || (typeof value === 'number' && Number.isFinite(value));
    return { kind: 'scalar', start, value: typed ? value : source, text: source, style: STYLES[type] };
  }

  #collection(source: YAMLMap.Parsed | YAMLSeq.Parsed, depth: number): Node {
    const [start, end] = source.range;
    this.#reach(depth, start);
    if (!isMap(source)) {
      const items = source.items.map((item) => this.convert(item, start, depth));
      return { kind: 'list', start, items, flow: source.flow === true } satisfies ListNode;
    }
    if (!source.flow || !this.file.text.startsWith('{{', start)) return this.#map(source, depth);
    this.file.error({ start }, BARE_TEMPLATE);
    return plain(start, this.file.text.slice(start, end));
  }

  #map(source: YAMLMap.Parsed, depth: number): MapNode {
    const map: MapNode = { kind: 'map', start: source.range[0], entries: new Map() };
    const merged: Node[] = [];
    for (const pair of source.items) {
      const key = this.convert(pair.key, map.start, depth);
      const value = this.convert(pair.value, key.start, depth);
      if (key.kind !== 'scalar') this.file.error(key, 'A key must be text. Put it in quotes.');
      else if (key.text === '<<' && key.style === 'plain') merged.push(value);
      else if (!map.entries.has(key.text)) map.entries.set(key.text, { key, value });
      else this.file.error(key, `Duplicate key "${key.text}". Remove one, or put "- " before it to start a new item.`);
    }
    for (const other of merged.flatMap((node) => (node.kind === 'list' ? node.items : [node]))) {
      if (other.kind !== 'map') this.file.error(other, 'Only maps can be merged. Write "<<: *name" for a map "&name".');
      else for (const [name, entry] of other.entries) if (!map.entries.has(name)) map.entries.set(name, entry);
    }
    return map;
  }
}

/** Stops at runaway nesting before the library, which recurses, meets it. */
function* tokens(text: string): Generator<CST.Token> {
  const parser = new Parser();
  for (const lexeme of new Lexer().lex(text)) {
    yield* parser.next(lexeme);
    if (parser.stack.length > 2 * MAX_DEPTH)
      throw new Refusal({ start: parser.stack[MAX_DEPTH + 1]!.offset }, TOO_DEEP);
  }
  yield* parser.end();
}

function parse(file: SourceFile): Node | undefined {
  const zero = file.text.indexOf('\0');
  if (zero >= 0) throw new Refusal({ start: zero }, 'This is not a text file: it has a zero byte. Save it as UTF-8.');
  const composer = new Composer({ uniqueKeys: false, merge: false, resolveKnownTags: false });
  const documents = [...composer.compose(tokens(file.text), true, file.text.length)];
  const errors = documents.flatMap((document) => document.errors);
  if (errors.length > 0) {
    reportSyntaxErrors(errors, file);
    return undefined;
  }
  const [first, second] = documents.filter(({ contents }) => contents && contents.range[1] > contents.range[0]);
  if (second) {
    const message = 'A second YAML document starts here. Remove the "---", or give each document a file of its own.';
    throw new Refusal({ start: second.range[0] }, message);
  }
  return new Converter(file).convert(first?.contents ?? null, 0, 0);
}

/** Reads YAML or JSON. Gives undefined, and reports why, when the text cannot be made sense of. */
export function parseYaml(file: SourceFile): Node | undefined {
  try {
    return parse(file);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    file.error(error.place, error.message);
    return undefined;
  }
}
