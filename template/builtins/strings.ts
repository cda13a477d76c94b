import { createRequire } from 'node:module';
import { checkItems, checkLength, splitWithinLimit } from '../limits.ts';
import { countMatches, graphemes, translate, trim, trimEnd, trimStart } from '../text.ts';
import { type Arguments, type Filter, filterOn } from './arguments.ts';
import { WORD } from './regex.ts';

/** An empty pattern matches around every character, as in Rust. */
function split(text: string, pattern: string): string[] {
  if (pattern !== '') return splitWithinLimit(text, pattern);
  checkItems(text.length);
  return ['', ...text, ''];
}

function joinWithinLimit(parts: string[], separator: string): string {
  checkLength(parts.reduce((length, part) => length + part.length + separator.length, 0));
  return parts.join(separator);
}

function trimStartMatches(text: string, args: Arguments): string {
  const pattern = args.separator('pat');
  let start = 0;
  while (pattern !== '' && text.startsWith(pattern, start)) start += pattern.length;
  return text.slice(start);
}

function trimEndMatches(text: string, args: Arguments): string {
  const pattern = args.separator('pat');
  let end = text.length;
  while (pattern !== '' && text.endsWith(pattern, end)) end -= pattern.length;
  return text.slice(0, end);
}

function truncate(text: string, args: Arguments): string {
  let room = args.read('length', 'an integer from 0', 255);
  const ending = args.read('end', 'a string', '…');
  if (text.length <= room) return text;
  if (!/[^\t\n -~]/.test(text.slice(0, room + 1))) return text.slice(0, room) + ending;
  let end = 0;
  for (const grapheme of graphemes(text)) {
    if (room-- === 0) return text.slice(0, end) + ending;
    end += grapheme.length;
  }
  return text;
}

function capitalize(text: string): string {
  const [first = ''] = text;
  return first.toUpperCase() + text.slice(first.length).toLowerCase();
}

/** A word runs from one word character to another, and may hold apostrophes. */
function title(text: string): string {
  return text.replace(new RegExp(`[${WORD}][${WORD}']*`, 'gu'), capitalize);
}

function indent(text: string, args: Arguments): string {
  const prefix = args.read('prefix', 'a string', '    ');
  const [first, blank] = [args.read('first', 'a boolean', false), args.read('blank', 'a boolean', false)];
  const lines = splitWithinLimit(text.replaceAll('\r\n', '\n'), '\n');
  if (lines.at(-1) === '') lines.pop();
  const isIndented = (line: string, index: number): boolean => (index === 0 ? first : blank || trimStart(line) !== '');
  return joinWithinLimit(
    lines.map((line, index) => (isIndented(line, index) ? prefix + line : line)),
    '\n',
  );
}

let toAscii: ((text: string) => string) | undefined;

/** The transliteration tables are large, so they load only for text that needs them. */
function transliterate(character: string): string {
  toAscii ??= (createRequire(import.meta.url)('any-ascii') as { default: (text: string) => string }).default;
  const ascii = toAscii(character).replace(/^:(?=\w)/, '');
  return /\p{Script=Han}/u.test(character) ? `${ascii} ` : ascii;
}

function slugify(text: string): string {
  return text
    .replace(/\P{ASCII}/gu, transliterate)
    .toLowerCase()
    .replace(/[^a-z0-9]+/g, '-')
    .replace(/^-|-$/g, '');
}

export const STRING_FILTERS: Record<string, Filter> = {
  upper: filterOn('a string', (text) => text.toUpperCase()),
  lower: filterOn('a string', (text) => text.toLowerCase()),
  capitalize: filterOn('a string', capitalize),
  title: filterOn('a string', title),
  trim: filterOn('a string', trim),
  trim_start: filterOn('a string', trimStart),
  trim_end: filterOn('a string', trimEnd),
  trim_start_matches: filterOn('a string', trimStartMatches, { required: ['pat'] }),
  trim_end_matches: filterOn('a string', trimEndMatches, { required: ['pat'] }),
  truncate: filterOn('a string', truncate),
  wordcount: filterOn('a string', (text) => countMatches(text, /\P{White_Space}+/gu)),
  replace: filterOn(
    'a string',
    (text, args) => joinWithinLimit(split(text, args.read('from', 'a string')), args.read('to', 'a string')),
    { required: ['from', 'to'] },
  ),
  split: filterOn('a string', (text, args) => split(text, args.separator('pat')), { required: ['pat'] }),
  lines: filterOn('a string', (text) =>
    split(text.replace(/^\ufeff/, '').replaceAll('\r', '\n'), '\n').filter((line) => line.trim() !== ''),
  ),
  indent: filterOn('a string', indent),
  slugify: filterOn('a string', slugify),
};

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
