import { TemplateError } from '../errors.ts';
import { describe } from '../values.ts';
import type { Piece } from './pieces.ts';

/** Stands for a value in the text being scanned. No script can hold this character. */
export const MARK = '\0';
export const PREFIX = '__capstan_';

/** The values of a script, handed out in the order of their marks, and the variables that hold them. */
export class Slots {
  /** Text to variable name. */
  readonly variables = new Map<string, string>();
  /** Variables that the script has declared with `-i`, and with `-A`. */
  readonly integers = new Set<string>();
  readonly maps = new Set<string>();
  #next = 0;

  constructor(private readonly pieces: readonly Piece[]) {}

  take(): Piece {
    return this.pieces[this.#next++]!;
  }

  /** `${name}` of a variable that holds `text`. */
  expansionOf(text: string): string {
    let name = this.variables.get(text);
    if (name === undefined) {
      if (text.includes(MARK)) {
        throw new TemplateError(
          `A shell variable cannot hold the NUL character in ${describe(text)}. Pass it through "| json_encode", or use a file.`,
        );
      }
      name = `${PREFIX}${this.variables.size + 1}`;
      this.variables.set(text, name);
    }
    return `\${${name}}`;
  }
}

/** Bash evaluates the contents of a variable in arithmetic, and so would run `a[$(command)]`. */
export function requireNumbers(values: readonly string[], place: string): void {
  const wrong = values.find((text) => !/^\s*[+-]?(\d+(\.\d+)?|0x[\da-f]+)\s*$/i.test(text));
  if (wrong === undefined) return;
  throw new TemplateError(
    `Only a number is accepted in ${place}, not ${describe(wrong)}: the shell would evaluate it. Convert it with "| int".`,
  );
}

/** Bash expands some operands a second time, such as the subscript in a variable's name. */
export function requireInert(values: readonly string[], place: string): void {
  const wrong = values.find((text) => /[$`]|[<>]\(/.test(text) || text.includes(PREFIX));
  if (wrong === undefined) return;
  throw new TemplateError(
    `The shell would evaluate ${describe(wrong)} in ${place}. Use a value without "$", "\`" and "<(" there.`,
  );
}
