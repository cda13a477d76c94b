import { isObject, type Json, own } from '../common/json.ts';
import type { Environment } from '../system/paths.ts';
import { CREDENTIALS, KEY_FILES, readKeyFile } from './credentials.ts';
import { type Form, formsOf } from './forms.ts';
import { Matcher } from './matcher.ts';
import { type MaskStream, MatchingStream } from './stream.ts';

/** A credential shorter than this is a stand-in such as `test`. It is masked only when the manifest lists it. */
const SHORTEST_CREDENTIAL = 8;
/** A shorter secret would match keys and numbers by chance, and masking those changes a value's shape. */
const SHORTEST_IN_STRUCTURE = 6;
const SEARCH_WINDOW_BYTES = 16 * 1024 * 1024;

/** Empty where the value is no path, or the worker cannot read the file either. */
function keyAt(file: string): string {
  try {
    return file && readKeyFile(file);
  } catch {
    return '';
  }
}

/** The values of those extra headers for models whose names suggest a credential, each without its scheme. */
function keysInHeaders(text: string): string[] {
  try {
    return Object.entries(JSON.parse(text) as Record<string, string>)
      .filter(([name]) => /auth|key|token|secret|cookie/i.test(name))
      .map(([, value]) => value.replace(/^(Bearer|Basic) /i, ''))
      .filter((value) => value.length >= SHORTEST_CREDENTIAL);
  } catch {
    return [];
  }
}

/** Replaces secrets, and their usual encodings, with `***`. */
export class Masker {
  readonly #forms: readonly Form[];
  readonly #matcher: Matcher | null;
  #forStructure: Masker | undefined;

  private constructor(forms: readonly Form[]) {
    this.#forms = forms;
    this.#matcher = forms.length > 0 ? new Matcher(forms) : null;
  }

  /** For the variables named, and for the worker's own credentials and key files. */
  static for(names: readonly string[], env: Environment): Masker {
    const valueOf = (name: string): string => own(env, name) ?? '';
    const credentials = CREDENTIALS.filter((name) => valueOf(name).trim().length >= SHORTEST_CREDENTIAL);
    return new Masker([
      ...[...new Set([...names, ...credentials])].flatMap((name) => formsOf(name, valueOf(name))),
      ...keysInHeaders(valueOf('CAPSTAN_MODEL_HEADERS')).flatMap((key) => formsOf('CAPSTAN_MODEL_HEADERS', key)),
      ...KEY_FILES.flatMap((name) => formsOf(name, keyAt(valueOf(name)))),
    ]);
  }

  /** Also masks values that no variable holds, such as a token minted during the run. */
  with(values: readonly string[]): Masker {
    return new Masker([...this.#forms, ...values.flatMap((value) => formsOf('a credential of this run', value))]);
  }

  text(text: string): string {
    return this.#matcher ? new MatchingStream(this.#matcher).end(text) : text;
  }

  /** Masks strings and keys at any depth. A number that spells a secret becomes masked text. */
  json<T extends Json>(value: T): T {
    return this.#matcher ? (this.#json(value) as T) : value;
  }

  stream(): MaskStream {
    return this.#matcher ? new MatchingStream(this.#matcher) : { write: (chunk) => chunk, end: () => '' };
  }

  /** The name of a secret that the data holds, if any. */
  finds(data: Uint8Array | string): string | null {
    if (!this.#matcher) return null;
    for (const text of typeof data === 'string' ? [data] : this.#readings(data)) {
      for (const { form } of this.#matcher.matches(text)) if (form.proof) return form.name;
    }
    return null;
  }

  /** Bytes as text, in overlapping windows because a file can be larger than any string. */
  *#readings(data: Uint8Array): Generator<string> {
    const overlap = 4 * this.#forms.reduce((length, form) => Math.max(length, form.text.length), 0);
    for (let start = 0; start < data.length; start += SEARCH_WINDOW_BYTES) {
      const length = Math.min(data.length - start, SEARCH_WINDOW_BYTES + overlap);
      const window = Buffer.from(data.buffer, data.byteOffset + start, length);
      yield window.toString('utf8');
      if (!window.includes(0)) continue;
      // Inside binary data, UTF-16 can start at an odd byte.
      for (const shift of [0, 1]) {
        const units = window.subarray(shift, length - ((length - shift) % 2));
        yield units.toString('utf16le');
        yield Buffer.from(units).swap16().toString('utf16le');
      }
    }
  }

  #json(value: Json): Json {
    if (typeof value === 'string') return this.text(value);
    if (Array.isArray(value)) return value.map((item) => this.#json(item));
    const structure = (this.#forStructure ??= new Masker(
      this.#forms.filter((form) => form.text.length >= SHORTEST_IN_STRUCTURE),
    ));
    if (isObject(value)) {
      return Object.fromEntries(Object.entries(value).map(([key, item]) => [structure.text(key), this.#json(item)]));
    }
    if (typeof value !== 'number') return value;
    const masked = structure.text(String(value));
    return masked === String(value) ? value : masked;
  }
}
