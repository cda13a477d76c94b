import fs from 'node:fs';
import { basename, dirname, join } from 'node:path/posix';
import { parse as parseToml } from 'smol-toml';
import { decodeText } from '../common/decode.ts';
import { messageOf } from '../common/errors.ts';
import { isObject, own, type Json, type JsonObject } from '../common/json.ts';
import type { Warning } from './analysis.ts';
import { indexBy } from './collections.ts';

const MAX_SETTINGS_BYTES = 4 * 1024 * 1024;

/** A file's text with plain line ends. */
export function decodeSource(bytes: Buffer): string {
  return decodeText(bytes).replace(/\r\n?/g, '\n');
}

/** JSON as tsconfig.json has it, with comments and trailing commas. */
function parseLooseJson(text: string): unknown {
  const keepStrings = (match: string): string => (match.startsWith('"') ? match : '');
  const bare = text.replace(/"(?:[^"\\]|\\.)*"|\/\/.*|\/\*[^]*?\*\//g, keepStrings);
  return JSON.parse(bare.replace(/"(?:[^"\\]|\\.)*"|,(?=\s*[}\]])/g, keepStrings));
}

/** The files of the analysed folder, and the settings in them. */
export class Tree {
  readonly warnings: Warning[] = [];
  readonly #paths: Set<string>;
  readonly #byName: Map<string, string[]>;
  readonly #byFolder: Map<string, string[]>;
  readonly #settings = new Map<string, JsonObject>();

  constructor(
    readonly folder: string,
    readonly paths: readonly string[],
  ) {
    this.#paths = new Set(paths);
    this.#byName = indexBy(paths, (file) => [basename(file)]);
    this.#byFolder = indexBy(paths, (file) => [dirname(file)]);
  }

  has(...segments: string[]): boolean {
    return this.#paths.has(join(...segments));
  }

  /** The files with one of these names, in any folder. */
  named(...names: string[]): string[] {
    return names.flatMap((name) => this.#byName.get(name) ?? []);
  }

  /** The files directly in a folder, or those of them whose name matches. */
  filesIn(folder: string, name = /^/): string[] {
    return (this.#byFolder.get(folder) ?? []).filter((file) => name.test(basename(file)));
  }

  /** The closest file of this name, in `folder` or above it. */
  closest(folder: string, name: string): string | undefined {
    return upwards(folder)
      .map((above) => join(above, name))
      .find((file) => this.#paths.has(file));
  }

  /** A settings file's text; empty if there is none. */
  text(...segments: string[]): string {
    if (!this.has(...segments)) return '';
    try {
      const file = join(this.folder, ...segments);
      const stat = fs.lstatSync(file);
      if (stat.size > MAX_SETTINGS_BYTES) throw new Error('it is larger than 4 MiB');
      return stat.isFile() ? decodeSource(fs.readFileSync(file)) : '';
    } catch (error) {
      this.warn(join(...segments), `Could not be read: ${messageOf(error)}`);
      return '';
    }
  }

  /** A JSON or TOML file; empty if there is none or it is broken. */
  settings(...segments: string[]): JsonObject {
    const file = join(...segments);
    if (!this.#settings.has(file)) this.#settings.set(file, this.#parse(file));
    return this.#settings.get(file)!;
  }

  warn(file: string, message: string): void {
    this.warnings.push({ path: file, message });
  }

  #parse(file: string): JsonObject {
    const text = this.text(file);
    if (text.trim() === '') return {};
    const [format, parse] = file.endsWith('.json') ? ['JSON', parseLooseJson] : ['TOML', parseToml];
    try {
      const value = parse(text);
      return isObject(value) ? value : {};
    } catch (error) {
      this.warn(file, `Left out: it is not valid ${format} (${messageOf(error).split('\n')[0]}).`);
      return {};
    }
  }
}

/** A folder and those above it, ending with `.`. */
export function upwards(folder: string): string[] {
  return folder === dirname(folder) ? [folder] : [folder, ...upwards(dirname(folder))];
}

export function isInside(file: string, folder: string): boolean {
  return folder === '.' || file.startsWith(`${folder}/`);
}

/** The value under a chain of keys, in settings whose shape cannot be trusted. */
export function dig(value: Json | undefined, ...keys: string[]): Json | undefined {
  return keys.reduce((inner, key) => (isObject(inner) ? own(inner, key) : undefined), value);
}

export function textAt(value: Json | undefined, ...keys: string[]): string | null {
  const found = dig(value, ...keys);
  return typeof found === 'string' ? found : null;
}

export function entriesAt(value: Json | undefined, ...keys: string[]): [string, Json][] {
  const found = dig(value, ...keys);
  return typeof found === 'object' && found !== null ? Object.entries(found) : [];
}

/** Every string under a chain of keys, at any depth. */
export function stringsAt(value: Json | undefined, ...keys: string[]): string[] {
  const found = dig(value, ...keys);
  return typeof found === 'string' ? [found] : entriesAt(found).flatMap(([, inner]) => stringsAt(inner));
}
