// Bytes as text. One that is not part of a UTF-8 character becomes a lone surrogate, so that it comes back unchanged.
import { isUtf8 } from 'node:buffer';
import { gunzipSync } from 'node:zlib';

const STRAY = /([\udc80-\udcff])/u;
const SEQUENCE = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x80-\xff]/g;

export const isText = (text: string): boolean => !STRAY.test(text);

export const fromByte = (byte: number): string => String.fromCharCode(byte < 0x80 ? byte : 0xdc00 + byte);

export function decode(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  return bytes.toString('latin1').replace(SEQUENCE, (found) => {
    const sequence = Buffer.from(found, 'latin1');
    return isUtf8(sequence) ? sequence.toString() : [...sequence].map(fromByte).join('');
  });
}

export function encode(text: string): Buffer {
  if (isText(text)) return Buffer.from(text);
  return Buffer.concat(text.split(STRAY).map((part, at) => Buffer.from(part, at % 2 ? 'latin1' : 'utf8')));
}

/** Joins stray bytes that have come to form a character. */
export const rejoined = (text: string): string => (isText(text) ? text : decode(encode(text)));

/** With each byte as a character of its own, as in the C locale. */
export const bytewise = (text: string): string =>
  text.replace(/[^\0-\x7f]+/g, (run) => [...encode(run)].map(fromByte).join(''));

/** Bounded, since a small file can unpack to more than the memory limit before that is next checked. */
export const unzipped = (bytes: Buffer): Buffer => gunzipSync(bytes, { maxOutputLength: 256 * 1024 * 1024 });
