import { randomBytes, scryptSync } from 'node:crypto';
import { isObject, type Json, own } from '../common/json.ts';
import { Lru } from '../common/lru.ts';
import type { Environment } from '../system/paths.ts';
import { CREDENTIALS, KEY_FILES, readKeyFile } from './credentials.ts';
import { type Form, formsOf } from './forms.ts';
import { Matcher } from './matcher.ts';
import { seal, unseal } from './seal.ts';
import { type MaskStream, MatchingStream } from './stream.ts';

/** A credential shorter than this is a stand-in such as `test`. It is masked only when the manifest lists it. */
const SHORTEST_CREDENTIAL = 8;
/** A shorter secret would match keys and numbers by chance, and masking those changes a value's shape. */
const SHORTEST_IN_STRUCTURE = 6;
const SEARCH_WINDOW_BYTES = 16 * 1024 * 1024;

/** One for the process, so that a loop of thousands of items does not make a slow key for each. */
const SALT = randomBytes(16).toString('base64');
const keys = new Lru<Buffer>(64);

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

/** The part of a text that one mask covers. */
export interface Span {
  start: number;
  end: number;
}

/** A value that masking would change, encrypted under the secrets that it holds. */
export interface Sealed {
  /** The names of those secrets. */
  secrets: string[];
  salt: string;
  data: string;
}

type MaskListener = (text: string, spans: Span[]) => void;

/** Replaces secrets, and their usual encodings, with `***`. */
export class Masker {
  readonly #forms: readonly Form[];
  readonly #matcher: Matcher | null;
  #forStructure: Masker | undefined;

  private constructor(
    forms: readonly Form[],
    private readonly onMask?: MaskListener,
  ) {
    this.#forms = forms;
    this.#matcher = forms.length > 0 ? new Matcher(forms) : null;
  }

  /** For the variables named, and for the worker's own credentials and key files. */
  static for(names: readonly string[], env: Environment): Masker {
    const valueOf = (name: string): string => own(env, name) ?? '';
    const credentials = CREDENTIALS.filter((name) => valueOf(name).trim().length >= SHORTEST_CREDENTIAL);
    return new Masker([
      ...keysInHeaders(valueOf('CAPSTAN_MODEL_HEADERS')).flatMap((key) => formsOf('CAPSTAN_MODEL_HEADERS', key)),
      ...KEY_FILES.flatMap((name) => formsOf(name, keyAt(valueOf(name)))),
      ...[...new Set([...names, ...credentials])].flatMap((name) => formsOf(name, valueOf(name))),
    ]);
  }

  /** Also masks values that no variable holds, such as a token minted during the run. */
  with(values: readonly string[]): Masker {
    return new Masker(
      [...this.#forms, ...values.flatMap((value) => formsOf('a credential of this run', value))],
      this.onMask,
    );
  }

  /** The same masker, which also tells `onMask` of each text in which `text` masks something. */
  observed(onMask: MaskListener): Masker {
    return new Masker(this.#forms, onMask);
  }

  /** What `text` would replace, in order. */
  spans(text: string): Span[] {
    const spans: Span[] = [];
    for (const { start, end } of this.#matcher?.matches(text) ?? []) {
      const last = spans.at(-1);
      if (last && start < last.end) last.end = Math.max(last.end, end);
      else spans.push({ start, end });
    }
    return spans;
  }

  text(text: string): string {
    const masked = this.#matcher ? new MatchingStream(this.#matcher).end(text) : text;
    if (this.onMask && masked !== text) this.onMask(text, this.spans(text));
    return masked;
  }

  /** Masks strings and keys at any depth. A number that spells a secret becomes masked text. */
  json<T extends Json>(value: T): T {
    return this.#matcher ? (this.#json(value) as T) : value;
  }

  /** An exact copy that is safe to store beside `json(value)`. Undefined if that is exact itself. */
  seal(value: Json): Sealed | undefined {
    if (!this.#matcher) return undefined;
    const text = JSON.stringify(value);
    const changes = (masker: Masker): boolean => JSON.stringify(masker.json(value)) !== text;
    if (!changes(this)) return undefined;
    const names = [...new Set(this.#forms.map(({ name }) => name))];
    const secrets = names.filter((name) => changes(new Masker(this.#formsOf([name]))));
    return { secrets, salt: SALT, data: seal(this.#keyFor(secrets, SALT), Buffer.from(text)).toString('base64') };
  }

  /** Undefined if one of its secrets has another value here. */
  unseal({ secrets, salt, data }: Sealed): Json | undefined {
    const text = unseal(this.#keyFor(secrets, salt), Buffer.from(data, 'base64'))?.toString();
    return text === undefined ? undefined : (JSON.parse(text) as Json);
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

  #formsOf(names: string[]): Form[] {
    return this.#forms.filter(({ name }) => names.includes(name));
  }

  /** A secret's first form is its value. The hash is a slow one, as that may be a mere password. */
  #keyFor(names: string[], salt: string): Buffer {
    const values = JSON.stringify(names.map((name) => this.#formsOf([name])[0]?.text));
    const key = keys.get(salt + values) ?? scryptSync(values, salt, 32);
    keys.set(salt + values, key);
    return key;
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
