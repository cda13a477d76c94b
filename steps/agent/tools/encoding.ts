// Which encoding a file is in, and what may safely be written in it.
import { isAscii, isUtf8 } from 'node:buffer';
import chardet from 'chardet';
import iconv from 'iconv-lite';
import { decodeText, decodeWindows1252, looksWestern, MULTI_BYTE, unicodeForm } from '../../../common/decode.ts';
import { CapstanError } from '../../../common/errors.ts';

export interface Decoded {
  /** Without the byte-order mark. */
  text: string;
  encoding: string;
  mark: Buffer;
  /**
   * `known` holds for Unicode, a declared encoding and a clear detection. `western` is Windows-1252 or a code page like
   * it. `damaged` is Unicode that is not valid, whose text would not give the same bytes again.
   */
  certainty: 'known' | 'western' | 'guessed' | 'damaged';
}

const WESTERN = 'windows-1252';
/** Central European and Turkish text can pass for Western. */
const LIKE_WESTERN = ['windows-1250', 'windows-1254'];
const EVERY_BYTE = decodeWindows1252(Uint8Array.from({ length: 256 }, (_, byte) => byte));
const SAMPLE_BYTES = 64 * 1024;
/** Of 100. The detector gives 10 to any text that is merely valid in an encoding. */
const SURE = 80;
const LIKELY = 20;

/** As XML, HTML, CSS, Python and Ruby declare an encoding. */
const DECLARATIONS = [
  /^<\?xml[^>]*\sencoding=["']([\w-]+)/,
  /^\s*<[^]*?<meta\s[^>]*charset=["']?([\w-]+)/i,
  /^@charset "([\w-]+)"/,
  /^(?:#.*\r?\n)?[ \t]*#.*?\b(?:file)?(?:en)?coding[:=][ \t]*([\w-]+)/,
];

/** Only one that is not Unicode, and that spells ASCII as ASCII does. */
function declaredIn(text: string): string | undefined {
  const name = DECLARATIONS.map((pattern) => pattern.exec(text.slice(0, 1024))?.[1]).find(Boolean);
  if (!name || /^(utf|ucs|(us-)?ascii|binary)/i.test(name) || !iconv.encodingExists(name)) return undefined;
  return iconv.encode('a<', name).toString() === 'a<' ? name.toLowerCase() : undefined;
}

// The library's Windows-1252 lacks five bytes, which a file in an unknown encoding may well hold.
const decode = (bytes: Buffer, encoding: string): string =>
  encoding === WESTERN ? decodeWindows1252(bytes) : iconv.decode(bytes, encoding, { stripBOM: false });

function encode(text: string, encoding: string): Buffer {
  if (encoding !== WESTERN) return iconv.encode(text, encoding, { addBOM: false });
  const byteOf = (character: string): string => String.fromCharCode(Math.max(0, EVERY_BYTE.indexOf(character)));
  return Buffer.from(text.replace(/[^\0-\x7f]/g, byteOf), 'latin1');
}

function fits(bytes: Buffer, encoding: string): boolean {
  const text = decode(bytes, encoding);
  return !text.includes('\ufffd') && encode(text, encoding).equals(bytes);
}

/** For bytes that are not Unicode. The encoding that it gives always spells the same bytes again. */
function detect(bytes: Buffer): Pick<Decoded, 'encoding' | 'certainty'> {
  if (looksWestern(bytes)) return { encoding: WESTERN, certainty: 'western' };
  // Code is mostly English, which would drown the rest.
  const words = bytes.toString('latin1', 0, 16 * SAMPLE_BYTES).match(/[\x80-\xff][!-\xff]*/g) ?? [];
  const found = chardet
    .analyse(Buffer.from(words.join(' ').slice(0, SAMPLE_BYTES), 'latin1'))
    .map(({ name, confidence }) => ({ encoding: name.toLowerCase(), confidence }))
    .filter(({ encoding, confidence }) => confidence >= LIKELY && !/^(utf|ascii)/.test(encoding))
    .filter(({ encoding }) => iconv.encodingExists(encoding) && fits(bytes, encoding));
  const [best, second] = found;
  const isClear = best && best.confidence >= SURE && (second?.confidence ?? 0) < SURE;
  if (isClear && MULTI_BYTE.includes(best.encoding)) return { encoding: best.encoding, certainty: 'known' };
  return { encoding: best?.encoding ?? MULTI_BYTE.find((name) => fits(bytes, name)) ?? WESTERN, certainty: 'guessed' };
}

export function decodeBytes(bytes: Buffer): Decoded {
  const { form, markBytes } = unicodeForm(bytes);
  const [mark, body] = [bytes.subarray(0, markBytes), bytes.subarray(markBytes)];
  if (form !== 'utf-8' || isUtf8(body)) {
    const text = decodeText(bytes);
    const isValid = form === 'utf-8' || encode(text, form).equals(body);
    // ISO-2022 spells Japanese and Korean in the bytes of ASCII.
    const isShifted = isAscii(bytes) && ['\x1b$B', '\x1b$@', '\x1b$)C'].some((shift) => text.includes(shift));
    return { text, encoding: form, mark, certainty: !isValid ? 'damaged' : isShifted ? 'guessed' : 'known' };
  }
  const declared = declaredIn(body.toString('latin1', 0, 1024));
  const { encoding, certainty } =
    markBytes > 0
      ? ({ encoding: WESTERN, certainty: 'guessed' } as const)
      : declared && fits(body, declared)
        ? ({ encoding: declared, certainty: 'known' } as const)
        : detect(body);
  return { text: decode(body, encoding), encoding, mark, certainty };
}

/** With the character after each, which in the true encoding may be its second byte. */
const FOREIGN_WORDS = /(?:[^\0-\x7f][@-~]?)+/g;

/** The first part of `text` whose bytes would depend on a guess. What the file holds already keeps its bytes. */
function unsafePart({ text: old, encoding, certainty }: Decoded, text: string): string | undefined {
  if (certainty === 'known') return undefined;
  const pattern = certainty === 'western' ? /[^\0-\x7f]/gu : FOREIGN_WORDS;
  const present = new Set(old.match(pattern));
  const isSameInAll = (part: string): boolean =>
    certainty === 'western' && LIKE_WESTERN.every((other) => encode(part, other).equals(encode(part, encoding)));
  return [...new Set(text.match(pattern))].find((part) => !present.has(part) && !isSameInAll(part));
}

/** `text` with the encoding and the mark of the file that it replaces. Throws where that cannot be done for sure. */
export function encodeLike(original: Decoded, text: string, name: string): Buffer {
  const refuse = (reason: string): never => {
    throw new CapstanError(`${name} was not changed: ${reason}`);
  };
  const { mark, certainty } = original;
  if (certainty === 'damaged') refuse(`it is not valid ${original.encoding}, so saving it would alter other parts.`);
  const isPlain = original.encoding === 'utf-8' && mark.length === 0 && !/[^\0-\x7f]/.test(original.text);
  const declared = declaredIn(text);
  // A file that is all ASCII is in whatever encoding it declares.
  const encoding = (isPlain && declared) || original.encoding;
  if (!isPlain && encoding === declaredIn(original.text) && declared !== encoding && /[^\0-\x7f]/.test(text))
    refuse(`it is in ${encoding}, and would no longer say so. To convert it, use iconv in a shell.`);

  const escape = "Write that in ASCII, with the language's escapes if need be.";
  const isSpelt = (part: string): boolean => decode(encode(part, encoding), encoding) === part;
  if (!isSpelt(text)) {
    const lacking = JSON.stringify([...new Set(text)].find((character) => !isSpelt(character)) ?? text.slice(0, 20));
    if (certainty !== 'guessed')
      refuse(`it is in ${encoding === WESTERN ? 'Windows-1252' : encoding}, which has no ${lacking}. ${escape}`);
  }
  const unsafe = unsafePart(original, text);
  if (unsafe !== undefined)
    refuse(
      `it is not UTF-8, and its encoding cannot be told for sure, so the bytes for ${JSON.stringify(unsafe)} are not known. ${escape} Leave other text as it is shown.`,
    );
  return Buffer.concat([mark, encode(text, encoding)]);
}
