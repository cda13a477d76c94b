import { isMap, isPair, isScalar, isSeq, visit, type Document, type Scalar } from 'yaml';
import { CapstanError } from '../../../common/errors.ts';
import type { Plan } from '../../../manifest/index.ts';
import { analyze } from '../../../template/index.ts';
import {
  applySplices,
  endOf,
  insertion,
  isJson,
  lineStart,
  replacement,
  spelled,
  startOf,
  type Splice,
} from './splice.ts';

const BY_STEP = ['outputs', 'errors', 'step_statuses'];
const SCRIPTS = ['run', 'command', 'setup'];
const PLAIN_AT_TOP = ['name', 'description', 'values'];
const SCHEMAS = /(^|\.)(feedback\.schema|structured_prompt\.(returns|schema)|agent\.(stop|fail)_schema)(\.|$)/;
/** What follows `outputs` in `outputs | get(key="ID")`, when the key is a literal and nothing more. */
const GET_BY_KEY = /^\s*\|\s*get\s*\((?:[^()]*?,)?\s*key\s*=\s*(["'`])([\w-]+)\1(?=\s*[,)])/;

function occurrences(text: string, word: string): number[] {
  const found: number[] = [];
  for (let at = text.indexOf(word); at >= 0; at = text.indexOf(word, at + 1)) found.push(at);
  return found;
}

/** Where a template names a step. Throws if it may also name it in a way that only running it would show. */
function placesIn(template: string, script: boolean, id: string, line: () => number): number[] {
  const places = new Set<number>();
  let whole: string | undefined;
  for (const { path, offset, length } of analyze(template, { script }).references) {
    const global = String(path[0]);
    if (!BY_STEP.includes(global)) continue;
    if (path[1] === id) places.add(template.indexOf(id, offset + global.length));
    if (path.length > 1) continue;
    const get = GET_BY_KEY.exec(template.slice(offset + length));
    if (!get || length > global.length) whole = global;
    else if (get[2] === id) places.add(offset + length + get[0].length - id.length - 1);
  }
  const asKey = template.matchAll(new RegExp(`(?<=[."'\`])${id}(?![\\w-])`, 'g'));
  if (whole && [...asKey].some(({ index }) => !places.has(index))) {
    throw new CapstanError(
      `The template at line ${line()} takes all of "${whole}" and mentions "${id}", which a rename cannot follow. ` +
        `Write ${whole}.${id} there, or rename the step in the text.`,
    );
  }
  return [...places];
}

/** Renames the uses of a step in one template. The same word anywhere else in it is left alone. */
function inTemplate(text: string, node: Scalar<string>, script: boolean, from: string, to: string): Splice[] {
  const { value } = node;
  const places = placesIn(value, script, from, () => text.slice(0, startOf(node)).split('\n').length);
  if (places.length === 0) return [];
  const renamedAt = (start: number): Splice => ({ start, end: start + from.length, text: to });

  // A block's first line may hold a comment. Past it, the nth occurrence in the value is the nth in the file.
  const body = node.type?.startsWith('BLOCK') ? text.indexOf('\n', startOf(node)) : startOf(node);
  const [inValue, inFile] = [occurrences(value, from), occurrences(text.slice(body, endOf(node)), from)];
  if (inValue.length !== inFile.length) return [replacement(node, applySplices(value, places.map(renamedAt)))];
  return places.map((place) => renamedAt(body + inFile[inValue.indexOf(place)]!));
}

function declaration(text: string, document: Document, index: number, to: string): Splice {
  const steps = document.get('steps', true);
  const step = isSeq(steps) ? steps.items[index] : undefined;
  if (!isMap(step)) throw new CapstanError('This step is written as an alias. Rename it where its anchor is.');
  const id: unknown = step.get('id', true);
  if (isScalar(id)) return replacement(id, to);
  if (id) return { start: startOf(id), end: endOf(id), text: spelled(to) };
  const first = startOf(step.items[0]!.key);
  if (step.flow) return insertion(first, isJson(step) ? `"id": ${JSON.stringify(to)}, ` : `id: ${spelled(to)}, `);
  return insertion(first, `id: ${spelled(to)}\n${' '.repeat(first - lineStart(text, first))}`);
}

/** Renames a top-level step, and follows it through edges, `starts_with`, `ends_with` and templates. */
export function renameStep(text: string, document: Document, plan: Plan, from: string, to: string): Splice[] {
  const index = plan.steps.findIndex(({ id }) => id === from);
  if (index < 0) throw new CapstanError(`The manifest has no step "${from}".`);
  const splices = [declaration(text, document, index, to)];
  visit(document, {
    Scalar(role, node, ancestors) {
      const keys = ancestors.filter(isPair).map(({ key }) => String(key));
      const address = keys.join('.');
      if (role === 'key' || PLAIN_AT_TOP.includes(keys[0]!) || SCHEMAS.test(address)) return;
      if (/^(starts_with|ends_with|edges\.(from|to))$/.test(address)) {
        if (node.source === from) splices.push(replacement(node, to));
      } else if (typeof node.value === 'string') {
        splices.push(...inTemplate(text, node as Scalar<string>, SCRIPTS.includes(keys.at(-1)!), from, to));
      }
    },
  });
  return splices;
}
