import { translate } from '../text.ts';

/** Text that any POSIX shell reads as one word with exactly this content. */
export function quoteWord(text: string): string {
  return text === '' || /[^\w@%+:,./-]/.test(text) ? `'${translate(text, { "'": "'\\''" })}'` : text;
}
