import { TemplateSyntaxError, type Span } from '../errors.ts';
import { GLOBALS } from '../globals.ts';
import { MAX_NESTING } from '../limits.ts';
import { fitsInteger, float, integer } from '../numbers.ts';
import { matchAt } from '../text.ts';
import type { Literal, Path } from './ast.ts';

const ROOT = /[A-Za-z_]\w*/y;
const FIELD = /\.(\w(?:[\w-]*\w)?)/y;
const FIXED_KEY = /\[(?:(-?\d+)|"([^"]*)"|'([^']*)'|`([^`]*)`)\]/y;
/** Where a path holds an id, in which a hyphen is never a minus sign. */
const ID_OWNER = /^(outputs|errors|step_statuses|repositories|for_each\.outputs)\.[\w-]*$/;

export function numberLiteral(text: string, span: Span): Literal {
  if (/^-?0\d/.test(text))
    throw new TemplateSyntaxError('A number cannot start with 0. Quote it to keep it as text.', span);
  if (text.includes('.')) return { typename: 'Literal', value: float(Number(text)) };
  if (!fitsInteger(BigInt(text))) throw new TemplateSyntaxError('This number does not fit in a 64-bit integer.', span);
  return { typename: 'Literal', value: integer(BigInt(text)) };
}

/** Reads the path, such as `errors.a-b[0].reason`, that starts at `offset`. A path has no spaces. */
export function readPath(source: string, offset: number, depth = 0): Path | undefined {
  const root = matchAt(ROOT, source, offset)?.[0];
  if (root === undefined) return undefined;
  const keys: Path['keys'] = [];
  let end = offset + root.length;
  // The bracket in `x in[1]` opens an array.
  if (root === 'in' && source[end] === '[') return { typename: 'Path', root, keys, offset, length: root.length };
  for (;;) {
    const match = matchAt(FIELD, source, end) ?? matchAt(FIXED_KEY, source, end);
    if (match) {
      const key = match[1] ?? match[2] ?? match[3] ?? match[4]!;
      keys.push(match[1] !== undefined && /^(0|-?[1-9]\d{0,14})$/.test(key) ? Number(key) : key);
      end += match[0].length;
    } else if (source[end] === '[') {
      const key = readKey(source, end, depth + 1);
      keys.push(key);
      end += key.length + 2;
    } else {
      return { typename: 'Path', root, keys, offset, length: end - offset };
    }
  }
}

function readKey(source: string, bracket: number, depth: number): Path {
  const span = { offset: bracket, length: 1 };
  if (depth > MAX_NESTING) throw new TemplateSyntaxError(`Nesting is too deep: the limit is ${MAX_NESTING}.`, span);
  const key = readPath(source, bracket + 1, depth);
  if (key && source[key.offset + key.length] === ']') return key;
  throw new TemplateSyntaxError(
    'Square brackets take a number, a string or a variable, with no spaces. Work out anything else with {% set %} first.',
    span,
  );
}

/** Adds the reading as a subtraction, if a hyphen in the path has a number or a variable to its right. */
export function withDifference(source: string, path: Path, locals: ReadonlySet<string>, depth = 0): Path {
  const end = path.offset + path.length;
  const text = source.slice(path.offset, end);
  const keys = path.keys.map((key) => (typeof key === 'object' ? withDifference(source, key, locals, depth) : key));
  const hyphens = depth < MAX_NESTING ? [...text.matchAll(/\[[^\]]*\]|(?<=\w)-/g)].slice(-MAX_NESTING) : [];
  for (const hyphen of hyphens.reverse()) {
    if (hyphen[0] !== '-' || ID_OWNER.test(text.slice(0, hyphen.index))) continue;
    const at = path.offset + hyphen.index;
    const right = subtrahend(source, at + 1, end, locals);
    if (!right) continue;
    const left = withDifference(source, readPath(source.slice(0, at), path.offset)!, locals, depth + 1);
    return { ...path, keys, difference: { left, right } };
  }
  return { ...path, keys };
}

function subtrahend(
  source: string,
  offset: number,
  end: number,
  locals: ReadonlySet<string>,
): Path | Literal | undefined {
  const text = source.slice(offset, end);
  if (/^-?(0|[1-9]\d{0,17})(\.\d+)?$/.test(text)) return numberLiteral(text, { offset, length: text.length });
  const path = readPath(source.slice(0, end), offset);
  if (path?.length !== text.length) return undefined;
  return locals.has(path.root) || (GLOBALS.includes(path.root) && path.keys.length > 0) ? path : undefined;
}
