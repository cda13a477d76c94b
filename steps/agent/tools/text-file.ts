// Text files as people really save them. A model reads and writes plain lines, and the file keeps what the model never
// saw: its encoding, its byte-order mark and its line ends.
import fs from 'node:fs';
import path from 'node:path';
import { diffArrays } from 'diff';
import { unicodeForm } from '../../../common/decode.ts';
import { CapstanError, codeOf } from '../../../common/errors.ts';
import { nearest } from '../../../common/suggest.ts';
import { decodeBytes, type Decoded, encodeLike } from './encoding.ts';

export const LARGEST_FILE_BYTES = 64 * 1024 * 1024;
/** Comparing lines takes time with the square of this, and holds up the worker. */
const MOST_LINES_CHANGED = 3000;

export interface TextFile {
  /** With `\n` for every line end. */
  text: string;
  /** The line ends that those stand for. */
  lineEnds: string[];
  decoded: Decoded;
}

/** Undefined for a binary file. */
function decodeIfText(bytes: Buffer): Decoded | undefined {
  if (unicodeForm(bytes).form === 'utf-8' && bytes.subarray(0, 8000).includes(0)) return undefined;
  const decoded = decodeBytes(bytes);
  return decoded.text.slice(0, 8000).includes('\0') ? undefined : decoded;
}

/** Undefined for a binary file. */
export const textIn = (bytes: Buffer): string | undefined => decodeIfText(bytes)?.text;

/** A lone CR ends a line only in a file that has no LF, or as the last thing in one. */
const lineEndsIn = (text: string): RegExp => (text.includes('\n') ? /(?<!\r)\r+(?:\n|$)|\n/g : /\r/g);

/** Undefined for a binary file. */
function textFileOf(bytes: Buffer): TextFile | undefined {
  const decoded = decodeIfText(bytes);
  if (!decoded) return undefined;
  const pattern = lineEndsIn(decoded.text);
  return { text: decoded.text.replace(pattern, '\n'), lineEnds: decoded.text.match(pattern) ?? [], decoded };
}

/** What a model wrote, with the line ends that it was shown. */
export const plainLines = (text: string): string => text.replaceAll('\r\n', '\n');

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
export async function readBytes(file: string, name: string): Promise<Buffer> {
  const stat = statFile(file, name);
  if (!stat) throw missing(file, name);
  if (stat.size > LARGEST_FILE_BYTES)
    throw new CapstanError(`${name} is ${stat.size} bytes, over the 64 MiB that file tools handle.`);
  return fs.promises.readFile(file);
}

export function asTextFile(bytes: Buffer, name: string): TextFile {
  const file = textFileOf(bytes);
  if (!file) throw new CapstanError(`${name} is a binary file of ${bytes.length} bytes, not text.`);
  return file;
}

export const readTextFile = async (file: string, name: string): Promise<TextFile> =>
  asTextFile(await readBytes(file, name), name);

/** The text file that a write would replace. Undefined if there is none, or a binary one. */
export const replacedBy = async (file: string, name: string): Promise<TextFile | undefined> =>
  statFile(file, name) && textFileOf(await readBytes(file, name));

/** A line that stays keeps its end. A new one takes that of the line which it replaces, or else follows. */
function withLineEnds({ text: old, lineEnds }: TextFile, text: string, name: string): string {
  if (new Set(lineEnds).size <= 1) return text.replaceAll('\n', lineEnds[0] ?? '\n');
  const lines = text.split('\n');
  const changes = diffArrays(old.split('\n'), lines, { maxEditLength: MOST_LINES_CHANGED });
  if (!changes)
    throw new CapstanError(
      `${name} was not changed: it has several kinds of line end, which so large a change would mix up. Change it in parts.`,
    );
  const ends: string[] = [];
  let [at, replaced] = [0, 0];
  for (const { added, removed, count } of changes) {
    for (let step = 0; step < count && !removed; step++) {
      const source = added ? Math.max(0, Math.min(at - replaced + step, at - 1)) : at + step;
      ends.push(lineEnds[source] ?? lineEnds.at(-1)!);
    }
    if (!added) at += count;
    replaced = removed ? count : 0;
  }
  const last = lines.length - 1;
  // A lone CR ended a line only while nothing came after it.
  const endOf = (line: number): string =>
    ends[line]!.endsWith('\n') || (line === last - 1 && lines[last] === '') ? ends[line]! : `${ends[line]}\n`;
  return lines.map((line, number) => (number < last ? line + endOf(number) : line)).join('');
}

/**
 * Saves `text` as `original` was saved, or else as it is, in UTF-8.
 * @param text With `\n` for its line ends, if `original` has any.
 */
export async function saveTextFile(file: string, name: string, text: string, original?: TextFile): Promise<void> {
  if (text === original?.text) return;
  if (/\p{Surrogate}/u.test(text))
    throw new CapstanError(`${name} was not written: the text holds half of a character (a lone surrogate).`);
  const bytes = original ? encodeLike(original.decoded, withLineEnds(original, text, name), name) : text;
  await fs.promises.mkdir(path.dirname(file), { recursive: true }).catch((error: unknown) => {
    if (!['EEXIST', 'ENOTDIR'].includes(codeOf(error) ?? '')) throw error;
    throw new CapstanError(`${name} cannot be created: a file is where one of its folders would be.`);
  });
  await fs.promises.writeFile(file, bytes);
}

/** The whole new content of a file, in the form of `TextFile.text`. */
export function asRewriteOf(original: TextFile | undefined, content: string): string {
  if (!original) return content;
  const isMarkRepeated = original.decoded.mark.length > 0 && !original.text.startsWith('\ufeff');
  const text = isMarkRepeated ? content.replace(/^\ufeff/, '') : content;
  return original.lineEnds.length > 0 ? plainLines(text) : text;
}
