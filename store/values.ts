import type { Json } from '../common/json.ts';
import type { Blobs, Hash } from './blobs.ts';

/** A JSON value as it travels in workflow histories and records: itself when small, else a reference. */
export type Value = ({ inline: Json } | { blob: Hash; bytes: number }) & {
  /** If masking has changed it: a blob with the value as it was, encrypted under the secrets that it holds. */
  exact?: Hash;
};

const INLINE_BYTES = 2048;

export async function putValue(blobs: Blobs, json: Json): Promise<Value> {
  const text = JSON.stringify(json);
  const bytes = Buffer.byteLength(text);
  return bytes <= INLINE_BYTES ? { inline: json } : { blob: await blobs.put(text), bytes };
}

export async function getValue<T extends Json = Json>(blobs: Blobs, value: Value): Promise<T> {
  return 'inline' in value ? (value.inline as T) : blobs.getJson<T>(value.blob);
}
