import { TemplateError, isOverflow } from '../errors.ts';

import type { Piece } from './pieces.ts';
import { CommandScanner } from './commands.ts';
import { prelude } from './prelude.ts';
import { MARK, Slots } from './slots.ts';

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
