// Text files as people really save them: what is read is plain text, and what is written back keeps the file's encoding.
import fs from 'node:fs';
import path from 'node:path';
import { decodeText } from '../../../common/decode.ts';
import { CapstanError } from '../../../common/errors.ts';
import { nearest } from '../../../common/suggest.ts';

export const LARGEST_FILE_BYTES = 64 * 1024 * 1024;

export interface TextFile {
  text: string;
  bytes: Buffer;
}

/** Undefined for a binary file. */
export function textIn(bytes: Buffer): string | undefined {
  const isWide = bytes[0]! >= 0xfe || bytes.subarray(0, 4).includes(0);
  if (!isWide && bytes.subarray(0, 8000).includes(0)) return undefined;
  const text = decodeText(bytes);
  return text.slice(0, 8000).includes('\0') ? undefined : text;
}

export function missing(file: string, name: string): CapstanError {
  const folder = path.dirname(file);
  const near =
    fs.existsSync(folder) && fs.statSync(folder).isDirectory() && nearest(path.basename(file), fs.readdirSync(folder));
  const hint = near ? `Did you mean ${path.join(path.dirname(name), near)}?` : 'list_files shows what is there.';
  return new CapstanError(`${name} does not exist. ${hint}`);
}

/** Undefined if nothing is there. Throws for a folder, and for a pipe or a device, on which a read could hang. */
export function statFile(file: string, name: string): fs.Stats | undefined {
  const stat = fs.existsSync(file) ? fs.statSync(file) : undefined;
  if (stat?.isDirectory()) throw new CapstanError(`${name} is a folder. list_files shows what is in it.`);
  if (stat && !stat.isFile()) throw new CapstanError(`${name} is not a regular file.`);
  return stat;
}

/** @param name The file as the model named it. */
export async function readTextFile(file: string, name: string): Promise<TextFile> {
  const stat = statFile(file, name);
  if (!stat) throw missing(file, name);
  if (stat.size > LARGEST_FILE_BYTES)
    throw new CapstanError(`${name} is ${stat.size} bytes, over the 64 MiB that file tools handle.`);
  const bytes = await fs.promises.readFile(file);
  const text = textIn(bytes);
  if (text === undefined) throw new CapstanError(`${name} is a binary file of ${stat.size} bytes, not text.`);
  return { text, bytes };
}

type Encoder = (text: string) => Buffer | undefined;

function utf32le(text: string): Buffer {
  const points = [...text].map((character) => character.codePointAt(0)!);
  const bytes = Buffer.alloc(4 * points.length);
  points.forEach((point, at) => bytes.writeUInt32LE(point, 4 * at));
  return bytes;
}

/** The character of each byte. */
const WINDOWS_1252 = decodeText(Buffer.from(Array.from({ length: 256 }, (_, byte) => byte)));

const windows1252: Encoder = (text) => {
  const codes = [...text].map((character) => WINDOWS_1252.indexOf(character));
  return codes.includes(-1) ? undefined : Buffer.from(codes);
};

const UNICODE: Encoder[] = [
  (text) => Buffer.from(text),
  (text) => Buffer.from(text, 'utf16le'),
  (text) => Buffer.from(text, 'utf16le').swap16(),
  utf32le,
  (text) => utf32le(text).swap32(),
];

const ENCODERS = [...UNICODE.flatMap((encode): Encoder[] => [encode, (text) => encode(`\ufeff${text}`)]), windows1252];

/** `text` in the encoding that gives the file's own bytes back, byte-order mark included. */
export function encodeLike(original: TextFile, text: string, name: string): Buffer {
  const encode = ENCODERS.find((candidate) => candidate(original.text)?.equals(original.bytes));
  if (!encode)
    throw new CapstanError(
      `${name} is in an encoding that an edit would damage. write_file replaces it whole, as UTF-8.`,
    );
  const bytes = encode(text);
  if (bytes) return bytes;
  throw new CapstanError(
    `${name} is in Windows-1252, which lacks a character of the new text. Escape it, or replace the file as UTF-8 with write_file.`,
  );
}
