// Reads and writes manifests under one folder, and nowhere else.
import fs from 'node:fs/promises';
import path from 'node:path';
import { isUtf8 } from 'node:buffer';
import { Mutex } from '../../common/concurrency.ts';
import { decodeText, unicodeForm } from '../../common/decode.ts';
import { CapstanError, codeOf, messageOf } from '../../common/errors.ts';
import { MAX_MANIFEST_BYTES, TOO_LARGE } from '../../manifest/problems.ts';
import { hashOf } from '../../store/index.ts';
import { writeAtomic } from '../../system/atomic-write.ts';
import { decodeFile } from './read.ts';

export interface ManifestFile {
  path: string;
  /** With plain line ends, whatever the file has. */
  text: string;
  /** Stands for the bytes on disk. */
  version: string;
}

/** The file is not what the caller last read. */
export class FileChangedError extends CapstanError {
  override name = 'FileChangedError';
}

export const isManifestName = (file: string): boolean => /\.(ya?ml|json)$/i.test(file);

const isMissing = (error: unknown): boolean => codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR';

/** Where a path leads once links are followed, whether or not its end exists. */
async function realPath(file: string): Promise<string> {
  try {
    return await fs.realpath(file);
  } catch (error) {
    if (!isMissing(error)) throw error;
    return path.join(await realPath(path.dirname(file)), path.basename(file));
  }
}

function fileOf(file: string, bytes: Buffer): ManifestFile {
  return { path: file, text: decodeFile(file, bytes).replace(/\r+\n|\r/g, '\n'), version: hashOf(bytes) };
}

/** With the encoding, byte-order mark and line ends of the file that it replaces. */
async function inFormOf(old: Buffer, text: string, file: string): Promise<Buffer> {
  const ended = decodeText(old).includes('\r\n') ? text.replace(/\r?\n/g, '\r\n') : text;
  // As `decodeFile` has read it, whatever a comment in it declares.
  const { form, markBytes } = unicodeForm(old);
  const mark = old.subarray(0, markBytes);
  const encoding = form === 'utf-8' && !isUtf8(old) ? 'windows-1252' : form;
  if (encoding === 'utf-8') return Buffer.concat([mark, Buffer.from(ended)]);
  const { encodeLike } = await import('../../steps/agent/tools/encoding.ts');
  const bytes = encodeLike({ text: '', mark, encoding, certainty: 'known' }, ended, file);
  // What could not be opened again is not saved.
  decodeFile(file, bytes);
  return bytes;
}

async function explained<T>(verb: string, file: string, action: Promise<T>): Promise<T> {
  return action.catch((error: unknown) => {
    if (error instanceof CapstanError) throw error;
    throw new CapstanError(`Cannot ${verb} ${file}: ${messageOf(error)}. Check the path and its permissions.`);
  });
}

export class ManifestFiles {
  /** Saves go one at a time, so that none comes between another's check and its write. */
  readonly #saving = new Mutex();

  constructor(private readonly root: string) {}

  async find(file: string): Promise<ManifestFile | undefined> {
    const { old } = await explained('read', file, this.#open(file));
    return old && fileOf(file, old.bytes);
  }

  async read(file: string): Promise<ManifestFile> {
    const found = await this.find(file);
    if (!found) throw new CapstanError(`${file} does not exist in ${this.root}. Check the path.`);
    return found;
  }

  /** Enough to tell whether a file is meant as a manifest: its text whatever its encoding, or none if it cannot be read. */
  glance(file: string): Promise<string> {
    return this.#open(file)
      .then(({ old }) => (old ? decodeText(old.bytes) : ''))
      .catch(() => '');
  }

  save(file: string, text: string, version: string | null): Promise<ManifestFile> {
    return this.#saving.run(() => explained('save', file, this.#write(file, text, version)));
  }

  async #locate(file: string): Promise<string> {
    const [root, real] = await Promise.all([realPath(this.root), realPath(path.resolve(this.root, file))]);
    const parts = path.relative(root, real).split(path.sep);
    if (parts[0] === '..' || parts.some((part) => part.toLowerCase() === '.git'))
      throw new CapstanError(`${file} is outside the files of ${this.root}. Name one inside it.`);
    if (!isManifestName(real)) throw new CapstanError(`"${file}" is not a manifest. Name a .yaml, .yml or .json file.`);
    return real;
  }

  async #open(file: string): Promise<{ target: string; old?: { bytes: Buffer; mode: number } }> {
    const target = await this.#locate(file);
    const stat = await fs.stat(target).catch((error: Error) => (isMissing(error) ? null : Promise.reject(error)));
    if (!stat) return { target };
    if (!stat.isFile()) throw new CapstanError(`${file} is not a plain file. Name a YAML or JSON file.`);
    // The limit is on the text, which UTF-16 spells in twice the bytes.
    if (stat.size > 2 * MAX_MANIFEST_BYTES + 2) throw new CapstanError(`${file} ${TOO_LARGE}`);
    return { target, old: { bytes: await fs.readFile(target), mode: stat.mode } };
  }

  async #write(file: string, text: string, version: string | null): Promise<ManifestFile> {
    if (Buffer.byteLength(text) > MAX_MANIFEST_BYTES) throw new CapstanError(`${file} ${TOO_LARGE}`);
    const { target, old } = await this.#open(file);
    if ((old ? hashOf(old.bytes) : null) !== version) {
      const change = old ? 'has changed on disk since it was opened' : 'has been deleted since it was opened';
      throw new FileChangedError(`${file} ${version === null ? 'already exists' : change}. Nothing was saved.`);
    }
    const bytes = old ? await inFormOf(old.bytes, text, file) : Buffer.from(text);
    if (old) await fs.access(target, fs.constants.W_OK);
    if (writeAtomic(target, bytes, old ? { mode: old.mode } : { ifAbsent: true })) return fileOf(file, bytes);
    throw new FileChangedError(`${file} already exists. Nothing was saved.`);
  }
}
