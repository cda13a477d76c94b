import { translate } from '../text.ts';
import { filterOn, type Filter } from './arguments.ts';

const MARKUP = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };

/** Percent-encodes what `encodeURIComponent` does, and each of `extra` too. */
function percentEncode(text: string, extra: string): string {
  const table = [...extra].map((mark) => [mark, `%${mark.charCodeAt(0).toString(16).toUpperCase()}`] as const);
  return translate(encodeURIComponent(Buffer.from(text).toString()), Object.fromEntries(table));
}

/** Tera leaves `/` and `%` as they are. */
function urlencode(text: string): string {
  return percentEncode(text, "!'()*").replace(/%2F|%25/g, decodeURIComponent);
}

/** Removes tags, and comments that end on their line. Nothing after the last `>` can match, which keeps this linear. */
function striptags(text: string): string {
  const end = text.lastIndexOf('>') + 1;
  return text.slice(0, end).replace(/<!--[^\n]*?-->|<[^>]*>/g, '') + text.slice(end);
}

export const ESCAPING_FILTERS: Record<string, Filter> = {
  escape: filterOn('a string', (text) => translate(text, { ...MARKUP, "'": '&#x27;', '/': '&#x2F;' })),
  escape_xml: filterOn('a string', (text) => translate(text, { ...MARKUP, "'": '&apos;' })),
  addslashes: filterOn('a string', (text) => translate(text, { '\\': '\\\\', '"': '\\"', "'": "\\'" })),
  urlencode: filterOn('a string', urlencode),
  urlencode_strict: filterOn('a string', (text) => percentEncode(text, "!'()*-._~")),
  linebreaksbr: filterOn('a string', (text) => text.replace(/\r?\n/g, '<br>')),
  striptags: filterOn('a string', striptags),
  spaceless: filterOn('a string', (text) => text.replace(/>\p{White_Space}+</gu, '><')),
};
