import { translate } from '../text.ts';

/**
 * Text that any POSIX shell reads as one word with exactly this content. An apostrophe goes in double quotes:
 * the virtual shell's `eval` and `sh -c` misread `'\''`, and would run what follows it.
 */
export function quoteWord(text: string): string {
  return text === '' || /[^\w@%+:,./-]/.test(text) ? `'${translate(text, { "'": `'"'"'` })}'` : text;
}
