// The names in a git patch. A patch is held a byte to a character, since its files need not share an encoding.
import { decodeText } from './decode.ts';

const ESCAPES: Record<string, string> = { a: '\x07', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' };

/** Git quotes an unusual path as C does. */
export function unquoted(name: string): string {
  const unescape = (_: string, code: string): string =>
    code.length === 3 ? String.fromCharCode(Number.parseInt(code, 8)) : (ESCAPES[code] ?? code);
  const held = name.startsWith('"') ? name.slice(1, -1).replace(/\\([0-7]{3}|.)/g, unescape) : name;
  return decodeText(Buffer.from(held, 'latin1'));
}

/** The path that a file has after the change, from the header of its section. */
export function pathIn(header: string): string {
  const to = /^rename to (.*)$/m.exec(header)?.[1];
  // Short of a rename, the line names the same path twice.
  const names = /^diff --git (.*)$/m.exec(header)![1]!;
  return to ? unquoted(to) : unquoted(names.slice(0, names.length >> 1)).slice('a/'.length);
}

export const filesInPatch = (patch: Buffer): string[] =>
  (patch.toString('latin1').match(/(?<=^|\n)diff --git .*(\n(old mode|new mode|similarity|rename) .*)*/g) ?? []).map(
    pathIn,
  );
