// Values are stored masked, but a script that was given the mask would write it into files. So a value that masking
// changes also has an exact copy, sealed under the secrets that it holds, for scripts and for passing on.
import { CapstanError } from '../../common/errors.ts';
import type { Json } from '../../common/json.ts';
import { MASK, type Masker, type Sealed } from '../../secrets/index.ts';
import { getValue, type Hash, putValue, type Store, type Value } from '../../store/index.ts';

export interface Unsealer {
  store: Store;
  masker: Masker;
  /** Is told of a value that cannot be had, and its masked form is then used. Without it, that is an error. */
  onLost?: (message: string) => Promise<void>;
}

/** Undefined if masking leaves the value as it is. */
export async function putExactCopy({ store, masker }: Unsealer, json: Json): Promise<Hash | undefined> {
  const sealed = masker.seal(json);
  return sealed && store.blobs.putJson(sealed);
}

export async function putMasked(source: Unsealer, json: Json): Promise<Value> {
  const value = await putValue(source.store.blobs, source.masker.json(json));
  const exact = await putExactCopy(source, json);
  return exact ? { ...value, exact } : value;
}

export async function exactCopy({ store, masker, onLost }: Unsealer, hash?: Hash): Promise<Json | undefined> {
  if (!hash) return undefined;
  const sealed = await store.blobs.getJson<Sealed>(hash);
  const json = masker.unseal(sealed);
  if (json !== undefined) return json;
  const cause = `An earlier result held the value of ${sealed.secrets.join(' and ')}, which has changed since, so it now has ${MASK} in its place.`;
  if (!onLost) throw new CapstanError(`${cause} Resume with --from and the step that gave it.`);
  await onLost(cause);
  return undefined;
}

export async function getExact(source: Unsealer, value: Value): Promise<Json> {
  return (await exactCopy(source, value.exact)) ?? getValue(source.store.blobs, value);
}
