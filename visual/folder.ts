import fs from 'node:fs';
import path from 'node:path';
import { decodeText } from '../common/decode.ts';
import { CapstanError, messageOf } from '../common/errors.ts';
import { isObject, type JsonObject } from '../common/json.ts';
import { isFolder, isWithin, realPath } from '../sandbox/files.ts';

const STRING_OR_COMMENT = /"(?:[^"\\]|\\.)*"|\/\*[^]*?\*\/|\/\/.*/g;
const STRING_OR_LAST_COMMA = /"(?:[^"\\]|\\.)*"|,(?=\s*[}\]])/g;

/** Parses a JSON object, with the comments and trailing commas that Shopify allows. */
export function parseObject(text: string, source: string): JsonObject {
  const blankOut = (found: string): string => (found.startsWith('"') ? found : found.replace(/./g, ' '));
  let value: unknown;
  try {
    value = JSON.parse(text.replace(STRING_OR_COMMENT, blankOut).replace(STRING_OR_LAST_COMMA, blankOut));
  } catch (error) {
    throw new CapstanError(`${source} is not valid JSON: ${messageOf(error)}`);
  }
  if (!isObject(value)) throw new CapstanError(`${source} must hold a JSON object.`);
  return value;
}

/** Where a path leads, even if its last parts do not exist yet. */
function destination(file: string): string {
  return fs.existsSync(file) ? realPath(file) : path.join(destination(path.dirname(file)), path.basename(file));
}

/** A folder from which no name, and no link, leads out of the workspace. */
export class Folder {
  constructor(
    readonly path: string,
    readonly workspace: string,
  ) {}

  #isInside(file: string): boolean {
    return isWithin(destination(file), realPath(this.workspace));
  }

  #resolve(name: string): string {
    const file = path.resolve(this.path, name);
    if (this.#isInside(file)) return file;
    throw new CapstanError(`"${name}" leads out of the workspace. A visual check uses only the files in it.`);
  }

  folder(name: string): Folder {
    return new Folder(this.#resolve(name), this.workspace);
  }

  /** The path from the workspace's root, for messages and addresses. */
  shown(name = '.'): string {
    return path.relative(this.workspace, path.resolve(this.path, name)) || '.';
  }

  has(name: string): boolean {
    const file = path.resolve(this.path, name);
    return fs.existsSync(file) && this.#isInside(file) && fs.statSync(file).isFile();
  }

  /** The full path of a file that has to be there. */
  find(name: string, what = 'file'): string {
    const file = this.#resolve(name);
    if (this.has(name)) return file;
    if (isFolder(file)) throw new CapstanError(`The ${what} "${this.shown(name)}" is a folder. Name a file in it.`);
    throw new CapstanError(
      `The ${what} "${this.shown(name)}" does not exist. Correct the path, or create it in an earlier step.`,
    );
  }

  list(name: string): string[] {
    const folder = this.#resolve(name);
    return isFolder(folder) ? fs.readdirSync(folder).sort() : [];
  }

  bytes(name: string, what?: string): Buffer {
    return fs.readFileSync(this.find(name, what));
  }

  text(name: string, what?: string): string {
    return decodeText(this.bytes(name, what)).replaceAll('\r\n', '\n');
  }

  object(name: string, what?: string): JsonObject {
    return parseObject(this.text(name, what), this.shown(name));
  }

  /** Replaces a link of that name instead of writing through it. */
  write(name: string, content: string | Uint8Array): void {
    const file = path.join(this.#resolve('.'), name);
    try {
      fs.mkdirSync(this.path, { recursive: true });
      fs.rmSync(file, { force: true });
      fs.writeFileSync(file, content);
    } catch (error) {
      throw new CapstanError(
        `Could not write "${this.shown(name)}": ${messageOf(error)}. Set "baselines" to a folder that can be written.`,
      );
    }
  }
}
