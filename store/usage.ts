import { mapLimited } from '../common/concurrency.ts';
import { Lru } from '../common/lru.ts';
import type { Backend } from './backend.ts';
import { hashOf } from './blobs.ts';
import { readDocument, runFolder } from './documents.ts';

export interface Usage {
  model_calls: number;
  input_tokens: number;
  output_tokens: number;
}

/** One finished model call. */
export interface Charge {
  /** The try at a step that made it. */
  key: string;
  inputTokens: number;
  outputTokens: number;
}

export function totalOf(charges: readonly Charge[]): Usage {
  return {
    model_calls: charges.length,
    input_tokens: charges.reduce((sum, charge) => sum + charge.inputTokens, 0),
    output_tokens: charges.reduce((sum, charge) => sum + charge.outputTokens, 0),
  };
}

const placesFolder = (runId: string): string => `${runFolder(runId)}/budget`;

/** Every model call of a run, in the store so that it holds across workers and crashes. */
export class UsageLedger {
  readonly #cache = new Lru<Charge | undefined>(200_000);

  /** @param onCharge Hears of each call once. */
  constructor(
    private readonly backend: Backend,
    private readonly onCharge?: (charge: Charge) => void,
  ) {}

  /** Charging the same `callId` again changes nothing. */
  async charge(runId: string, callId: string, charge: Charge): Promise<void> {
    const key = `${runFolder(runId)}/usage/${hashOf(callId).slice(0, 24)}.json`;
    const isNew = await this.backend.write(key, JSON.stringify({ format: 1, ...charge }), { ifAbsent: true });
    if (isNew) this.onCharge?.(charge);
  }

  /**
   * Takes one of a run's `limit` places for a call that is about to be made. Undefined if all are taken.
   * @param again Whether an earlier attempt at this call may hold a place already.
   */
  async reserve(runId: string, callId: string, limit: number, again: boolean): Promise<number | undefined> {
    const folder = placesFolder(runId);
    const names = await this.backend.names(folder);
    const holderOf = async (name: string): Promise<string> => String(await this.backend.read(`${folder}/${name}`));
    const held = again ? (await mapLimited(names, 16, holderOf)).indexOf(callId) : -1;
    if (held >= 0) return Number(names[held]);

    const taken = new Set(names.map(Number));
    for (let place = 0; place < limit; place++) {
      if (!taken.has(place) && (await this.backend.write(`${folder}/${place}`, callId, { ifAbsent: true })))
        return place;
    }
    return undefined;
  }

  /** Frees the place of a call that the provider turned down. */
  release(runId: string, place: number): Promise<void> {
    return this.backend.remove(`${placesFolder(runId)}/${place}`);
  }

  async charges(runId: string): Promise<Charge[]> {
    const folder = `${runFolder(runId)}/usage`;
    const keys = (await this.backend.names(folder)).map((name) => `${folder}/${name}`);
    const charges = await mapLimited(keys, 16, (key) =>
      this.#cache.load(key, () => readDocument<Charge>(this.backend, key)),
    );
    return charges.filter((charge) => charge !== undefined);
  }
}
