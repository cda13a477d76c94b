import { checkLength } from '../limits.ts';
import { print } from '../print.ts';
import type { Call } from '../syntax/ast.ts';
import { translate } from '../text.ts';
import { Annotated, plain, type Plain, type Value } from '../values.ts';

// A script is rendered as pieces, so that the author's code and the values in it never mix.

export interface Piece {
  role: 'code' | 'value' | 'word';
  /** The piece as plain text. */
  text: string;
  /** For the result of `quote`: what was quoted. */
  unquoted?: string;
}

/** A value that remembers its pieces as it passes through `set`, `~` and macros. */
class Composed extends Annotated {
  constructor(
    value: Plain,
    readonly pieces: readonly Piece[],
  ) {
    super(value);
  }
}

/** Collects rendered text and, for a shell, its pieces. */
export class Output {
  text = '';
  readonly pieces: Piece[] = [];

  constructor(private readonly isShell: boolean) {}

  /** This and `addValue` return how many pieces they kept. */
  addCode(text: string): number {
    return this.#add({ role: 'code', text });
  }

  addValue(value: Value, isWord: boolean): number {
    if (value instanceof Composed && !isWord) {
      for (const piece of value.pieces) this.#add(piece);
      return value.pieces.length;
    }
    const quoted = value instanceof Composed && value.pieces.length === 1 ? value.pieces[0]!.unquoted : undefined;
    return this.#add({ role: isWord ? 'word' : 'value', text: quoted ?? print(value) });
  }

  #add(piece: Piece): number {
    checkLength(this.text.length + piece.text.length);
    this.text += piece.text;
    if (!this.isShell) return 0;
    this.pieces.push(piece);
    return 1;
  }

  toValue(): Value {
    return this.pieces.some(({ role }) => role !== 'value') ? new Composed(this.text, this.pieces) : this.text;
  }
}

/**
 * Carries pieces through a filter. Code stays code only where it provably comes from code alone:
 * otherwise the whole result is a value.
 */
export function traceFilter(call: Call, input: Value, result: Value, apply: (text: string) => Value): Value {
  if (call.name === 'safe') return new Composed(plain(input), [{ role: 'code', text: print(input) }]);
  const text = plain(result);
  if (typeof text !== 'string') return result;
  if (call.name === 'quote') return new Composed(text, [{ role: 'word', text, unquoted: print(input) }]);
  if (!(input instanceof Composed) || typeof input.value !== 'string') return result;
  if (text === input.value) return input;
  const hasFixedArguments = [...call.args.values()].every(({ typename }) => typename === 'Literal');
  const start = call.name.startsWith('trim') ? input.value.indexOf(text) : -1;
  if (start !== -1) return new Composed(text, slicePieces(input.pieces, start, start + text.length));
  if (!hasFixedArguments || !PIECEWISE.includes(call.name)) return text;
  const pieces = input.pieces.map((piece, index) =>
    filterPiece(piece, index === 0, index === input.pieces.length - 1, apply),
  );
  return pieces.map((piece) => piece.text).join('') === text ? new Composed(text, pieces) : text;
}

/** Filters that usually give the same result a piece at a time. */
const PIECEWISE = ['upper', 'lower', 'replace', 'indent', 'striptags', 'spaceless'];

/** A NUL stands in for each neighbour, so that the filter does not take the piece's ends for the text's. */
function filterPiece(piece: Piece, isFirst: boolean, isLast: boolean, apply: (text: string) => Value): Piece {
  const padded = print(apply((isFirst ? '' : '\0') + piece.text + (isLast ? '' : '\0')));
  const filtered = {
    role: piece.role,
    text: padded.slice(isFirst ? 0 : padded.indexOf('\0') + 1, isLast ? undefined : -1),
  };
  return piece.unquoted === undefined ? filtered : { ...filtered, unquoted: print(apply(piece.unquoted)) };
}

function slicePieces(pieces: readonly Piece[], start: number, end: number): Piece[] {
  let offset = 0;
  return pieces.flatMap((piece) => {
    const text = piece.text.slice(Math.max(0, start - offset), Math.max(0, end - offset));
    offset += piece.text.length;
    if (text === piece.text) return [piece];
    return text === '' ? [] : [{ role: piece.role, text }];
  });
}

/** Text that any POSIX shell reads as one word with exactly this content. An apostrophe goes in double quotes. */
export function quoteWord(text: string): string {
  return text === '' || /[^\w@%+:,./-]/.test(text) ? `'${translate(text, { "'": `'"'"'` })}'` : text;
}
