/** One way in which a secret can appear in text. */
export interface Form {
  name: string;
  text: string;
  /** Base64, which tools break into lines. */
  wraps: boolean;
  /** False for a line of a longer secret that could well occur by itself. It is masked, but proves no leak. */
  proof: boolean;
}

/** Shorter lines and base64 fragments occur in ordinary output by chance. */
const SHORTEST_PART = 8;
const PEM_ARMOUR = /^-----(BEGIN|END) [A-Z0-9 ]+-----$/;
const KEY_MATERIAL = /^[\w+/=-]{32,}$/;

const hex = (code: number, width: number): string => code.toString(16).padStart(width, '0');

function percentEncode(value: string, escaped: RegExp): string {
  const bytes = (character: string): string[] => [...Buffer.from(character)].map((byte) => `%${hex(byte, 2)}`);
  return value.replace(escaped, (character) => bytes(character).join('').toUpperCase());
}

/** What encoders escape: RFC 3986, Python's `quote`, `URLSearchParams`, `encodeURIComponent`, `encodeURI`. */
const URL_DIALECTS = [/[^\w.~-]/gu, /[^\w.~/-]/gu, /[^\w.*-]/gu, /[^\w.~!*'()-]/gu, /[^\w.~!*'();/?:@&=+$,#-]/gu];

function urlForms(value: string): string[] {
  return URL_DIALECTS.map((escaped) => percentEncode(value, escaped))
    .flatMap((form) => [form, form.replaceAll('%20', '+')])
    .flatMap((form) => [form, form.replace(/%../g, (escape) => escape.toLowerCase())]);
}

/** As JavaScript, Python, Go and PHP write a JSON string. */
function jsonForms(value: string): string[] {
  const plain = JSON.stringify(value).slice(1, -1);
  const escape = (pattern: RegExp): string => plain.replace(pattern, (unit) => `\\u${hex(unit.charCodeAt(0), 4)}`);
  const ascii = escape(/[^ -~]/g);
  return [plain, ascii, escape(/[<>&]/g), ascii.replaceAll('/', '\\/')];
}

/** The value encoded alone, and the characters that depend on it only, at each offset inside longer data. */
function base64Forms(value: string): string[] {
  const bytes = Buffer.from(value);
  const alone = [value, `${value}\n`].map((text) => Buffer.from(text).toString('base64'));
  const inside = [0, 1, 2].map((offset) =>
    Buffer.concat([Buffer.alloc(offset), bytes])
      .toString('base64')
      .slice(Math.ceil((offset * 4) / 3), Math.floor(((offset + bytes.length) * 4) / 3)),
  );
  return [...alone, ...inside.filter((form) => form.length >= SHORTEST_PART)].flatMap((form) => [
    form,
    form.replaceAll('+', '-').replaceAll('/', '_'),
  ]);
}

export function formsOf(name: string, secret: string): Form[] {
  const value = secret.trim();
  if (value === '') return [];
  const forms = new Map<string, Form>();
  const add = (text: string, wraps: boolean, proof: boolean): void => {
    if (!forms.has(text)) forms.set(text, { name, text, wraps, proof });
  };
  // The second is what an unquoted `echo $SECRET` prints.
  for (const spelling of new Set([value, value.replace(/[ \t\n]+/g, ' ')])) {
    for (const text of [spelling, ...urlForms(spelling), ...jsonForms(spelling)]) add(text, false, true);
    for (const text of base64Forms(spelling)) add(text, true, true);
  }
  // Variables often hold a key with `\n` for its line ends.
  for (const line of value.split(/[\r\n]+|\\[rn]/).map((text) => text.trim())) {
    if (line.length >= SHORTEST_PART && !PEM_ARMOUR.test(line)) add(line, false, KEY_MATERIAL.test(line));
  }
  return [...forms.values()];
}
