// Bytes as text. Only Unicode says what it is, so any other reading is a guess, which is fit to show and not to act on.

/** Windows-1252 from 0x80 to 0x9f, where it differs from Latin-1. Node's own decoder treats the two alike. */
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';

/** The longer marks come first, as UTF-32's starts with UTF-16's. */
const MARKS = {
  'utf-32le': [0xff, 0xfe, 0, 0],
  'utf-32be': [0, 0, 0xfe, 0xff],
  'utf-16le': [0xff, 0xfe],
  'utf-16be': [0xfe, 0xff],
  'utf-8': [0xef, 0xbb, 0xbf],
};

/** The encodings of Japanese, Chinese and Korean that spell a character in several bytes. */
export const MULTI_BYTE = ['shift_jis', 'gb18030', 'euc-jp', 'euc-kr', 'big5'];

/** The form of Unicode that a mark shows or, for UTF-16 that opens with two Latin characters, the zero bytes do. */
export function unicodeForm(bytes: Uint8Array): { form: string; markBytes: number } {
  for (const [form, mark] of Object.entries(MARKS))
    if (mark.every((byte, at) => bytes[at] === byte)) return { form, markBytes: mark.length };
  const zeros = bytes.length % 2 ? '' : Array.from(bytes.subarray(0, 4), (byte) => (byte ? 'x' : '0')).join('');
  return { form: zeros === 'x0x0' ? 'utf-16le' : zeros === '0x0x' ? 'utf-16be' : 'utf-8', markBytes: 0 };
}

function decodeUtf32(bytes: Uint8Array, littleEndian: boolean): string {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  let text = '';
  for (let at = 0; at + 4 <= bytes.length; at += 4) {
    const point = view.getUint32(at, littleEndian);
    text += String.fromCodePoint(point <= 0x10ffff ? point : 0xfffd);
  }
  return text;
}

/** Gives each byte a character of its own, so nothing is lost. */
export function decodeWindows1252(bytes: Uint8Array): string {
  const latin1 = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength).toString('latin1');
  return latin1.replace(/[\x80-\x9f]/g, (character) => WINDOWS_1252[character.charCodeAt(0) - 0x80]!);
}

function decodeIfValid(encoding: string, bytes: Uint8Array): string | undefined {
  try {
    return new TextDecoder(encoding, { fatal: true, ignoreBOM: true }).decode(bytes);
  } catch {
    return undefined;
  }
}

/** Text to show: UTF-8, UTF-16 or UTF-32, or else Windows-1252. A byte-order mark is dropped; line ends are kept. */
export function decodeText(bytes: Uint8Array): string {
  const { form, markBytes } = unicodeForm(bytes);
  const body = bytes.subarray(markBytes);
  if (form.startsWith('utf-32')) return decodeUtf32(body, form === 'utf-32le');
  if (form !== 'utf-8') return new TextDecoder(form, { ignoreBOM: true }).decode(body);
  return decodeIfValid(form, body) ?? decodeWindows1252(body);
}

/** Where Western European text has characters beyond ASCII. Other scripts, read as Windows-1252, fall elsewhere. */
const WESTERN_USES = new RegExp(
  [
    // Accents in a word that has plain letters too.
    /(?<=[a-z])[ß-öø-ÿœšž]{1,3}|[ß-öø-ÿœšž]{1,2}(?=[a-z])/,
    /(?<=[A-Z])[À-ÖØ-öø-ÿŒŠŽ]{1,2}|(?<![^ -@[-`\s])[À-ÖØ-ÞŒŠŽ][ß-öø-ÿ]?(?=[A-Za-z])/,
    // Punctuation and signs.
    /(?<=[A-Za-z])[’´](?=[A-Za-zà-ÿ])|[“‘„](?=.{1,300}[”’“](?!\w))|(?<=\w)[–—](?=\w)|«\xa0?|\xa0»|\xa0[€–—]?/,
    /(?<![^\0-\x7f])[€£¥§¿¡°µ±©](?=[\w])|(?<=\d)[×º](?=\w)/,
    // One that ends a word. The second byte of a longer character is never a space or such a sign.
    /(?<![^\0-\x7f])[^\0-\x7f](?![^\0-?])|(?<=[ß-ÿ])[»”’…®™](?![^\0-?])/,
  ]
    .map(({ source }) => source)
    .join('|'),
  'g',
);

/** Whether bytes that are not UTF-8 read as Western European text in Windows-1252. */
export function looksWestern(bytes: Uint8Array): boolean {
  const text = decodeWindows1252(bytes);
  const count = (rest: string): number => rest.replace(/[\0-\x7f]+/g, '').length;
  const unexplained = count(text.replace(WESTERN_USES, ''));
  if (unexplained === 0) return true;
  return unexplained <= count(text) / 4 && MULTI_BYTE.every((name) => decodeIfValid(name, bytes) === undefined);
}

/** The accents of each Western language. Italian has some only at the end of a word, and Portuguese before a vowel. */
const WESTERN_ACCENTS = [
  /[àâçéêëîïôœü]|(?<=\p{L})[èû]|(?<=o)ù/giu,
  /[áéíóúü]|(?<=[aeiouáéíóú])ñ(?=[aeiouáéíóú])|(?<![a-z])ñ/giu,
  /[áâàçéêíóôúü]|ã(?=[oes]|\P{L})|õ(?=e)/giu,
  /[àé]|[èìòù](?!\p{L})/giu,
  /[àçéíïóúü]|(?<=\p{L})[èò]/giu,
  /[åäöæøéüß]/giu,
  /[áéíóúöæ]|(?<=\p{L})ð|(?<!\p{L})þ|ý(?=\p{L})/giu,
];

/** Czech and Slovak, Polish, Hungarian, Romanian, Croatian and Turkish, as Windows-1252 shows their letters. */
const OTHER_ACCENTS = ['áäèïéìíòóôøšúùýž', 'æêñóœÿ', 'áéíóöõúüû', 'ãâîþ', 'èæðšž', 'çðýöþüâî'];

/** Whether text that reads as Western is better explained by Windows-1250 or 1254, which differ in a few letters. */
function looksCentralOrTurkish(text: string): boolean {
  const accentsIn = (rest: string): string[] => rest.toLowerCase().match(/[ß-öø-ÿœšž]/g) ?? [];
  const accents = accentsIn(text);
  return (
    /[ãæèêìïðñòõøùûýþÿœ]/i.test(text) &&
    OTHER_ACCENTS.some((letters) => accents.every((accent) => letters.includes(accent))) &&
    WESTERN_ACCENTS.every((pattern) => accentsIn(text.replace(pattern, 'a')).length > 0)
  );
}

/** Accents and punctuation whose bytes in UTF-8 make no sense as Windows-1252. */
const SURELY_UTF8 = /[\u00a0-\u00ff\u2000-\u27ff]/;

/** Why `decodeText` would misread a file, as the end of a sentence that starts with its name. */
export function encodingProblem(bytes: Uint8Array): string | undefined {
  const { form, markBytes } = unicodeForm(bytes);
  if (form !== 'utf-8' || decodeIfValid(form, bytes) !== undefined) return undefined;
  const asUtf8 = new TextDecoder().decode(bytes);
  const line = asUtf8.slice(0, asUtf8.indexOf('\ufffd')).split('\n').length;
  const strays = asUtf8.split('\ufffd').length - 1;
  // Other encodings spell some valid UTF-8 by chance, but much less of it than of what is not.
  const isMostlyUtf8 = asUtf8.replace(/[\0-\x7f\ufffd]+/g, '').length >= strays;
  const isWestern = looksWestern(bytes);
  if (markBytes > 0 || (SURELY_UTF8.test(asUtf8) && (isMostlyUtf8 || isWestern)))
    return `is UTF-8, but line ${line} has a byte in another encoding. Retype it there.`;
  if (isWestern && !looksCentralOrTurkish(decodeWindows1252(bytes))) return undefined;
  return `is not UTF-8 (see line ${line}), and its encoding cannot be told for sure. Save it as UTF-8.`;
}
