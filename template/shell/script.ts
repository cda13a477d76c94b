import { isOverflow, TemplateError } from '../errors.ts';
import { chunks, translate } from '../text.ts';
import { CommandScanner } from './commands.ts';
import type { Piece } from './pieces.ts';
import { MARK, PREFIX, Slots } from './slots.ts';

/**
 * Puts each value in a variable and an expansion of it where the value stood. The code then holds no value's text,
 * so a misjudged quote can garble a value but cannot run it. The assignments share the first line of code,
 * which keeps the line numbers in the shell's messages right.
 */
export function assembleScript(pieces: readonly Piece[], shell: string): string {
  if (pieces.some(({ role, text }) => role === 'code' && text.includes(MARK))) {
    throw new TemplateError(
      'A script cannot hold a NUL character. Remove it from the script or from the "safe" value.',
    );
  }
  const marked = pieces.map(({ role, text }) => (role === 'code' ? text : MARK)).join('');
  if (!marked.includes(MARK)) return marked;
  const slots = new Slots(pieces.filter(({ role }) => role !== 'code'));
  const shebang = /^#!.*\r?\n/.exec(marked)?.[0] ?? '';
  if (shebang.includes(MARK)) throw new TemplateError('The #! line of a script cannot hold a template.');
  try {
    const code = new CommandScanner(marked.slice(shebang.length), slots).rewrite();
    return shebang + prelude(slots.variables, shell) + code;
  } catch (error) {
    if (!isOverflow(error)) throw error;
    throw new TemplateError('The script is past the limit on nesting or size. Pass large values in files.');
  }
}

/** Shells without `$'…'`. */
const POSIX_SHELLS = ['sh', 'dash', 'ash'];
const NEWLINE = `${PREFIX}newline`;

/** Octal escapes leave no quote or backslash that a multibyte locale could pair with the byte before it. */
const ANSI_ESCAPES = { '\\': '\\134', "'": '\\047', '\n': '\\n', '\r': '\\r', '\x01': '\\001', '\x7f': '\\177' };
const POSIX_ESCAPES = { "'": "'\\''", '\n': `'"$${NEWLINE}"'` };

/** In a UTF-8 locale, bash takes quadratic time over one long quoted word. So a long value is joined from parts. */
const PART_LENGTH = 16_384;

function assign(name: string, text: string, quote: (text: string) => string): string {
  if (text.length <= PART_LENGTH) return `${name}=${quote(text)}; `;
  const parts = Array.from(chunks(text, PART_LENGTH), (part, index) => ({ name: `${name}_${index}`, part }));
  const assignments = parts.map(({ name, part }) => `${name}=${quote(part)}; `).join('');
  const names = parts.map((part) => part.name);
  return `${assignments}${name}=$${names.join('$')}; unset ${names.join(' ')}; `;
}

/** Commands that assign the variables, given as text to name. They take no more than the start of one line. */
function prelude(variables: ReadonlyMap<string, string>, shell: string): string {
  const isPosix = POSIX_SHELLS.includes(shell);
  const quote = (text: string): string =>
    isPosix ? `'${translate(text, POSIX_ESCAPES)}'` : `$'${translate(text, ANSI_ESCAPES)}'`;
  const needsNewline = isPosix && [...variables.keys()].some((text) => text.includes('\n'));
  let line = needsNewline ? `${NEWLINE}=$(printf '\\n.'); ${NEWLINE}=\${${NEWLINE}%.}; ` : '';
  for (const [text, name] of variables) line += assign(name, text, quote);
  return line;
}
