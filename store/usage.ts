// What a run has spent on models. Its ledger is a row of numbered entries, and only the first writer gets a number, so all
// workers agree on their order. A process reads each entry once and keeps the sums.
import { mapLimited, Mutex } from '../common/concurrency.ts';
import { Lru } from '../common/lru.ts';
import type { Backend } from './backend.ts';
import { hashOf } from './blobs.ts';
import { readDocument, runFolder } from './documents.ts';

export interface Usage {
  model_calls: number;
  input_tokens: number;
  /** How many of the input tokens came from a provider's cache. */
  cached_input_tokens: number;
  output_tokens: number;
  /** In US dollars. Null if the price of any of the calls is unknown. */
  cost_usd: number | null;
}

export interface TokenCounts {
  /** With those read from a cache and those written to one. */
  inputTokens: number;
  cachedTokens?: number;
  cacheWriteTokens?: number;
  /** With those spent on reasoning. */
  outputTokens: number;
  reasoningTokens?: number;
}

/** One finished model call. Release 0.1 stored only `key`, `inputTokens` and `outputTokens`. */
export interface Charge extends TokenCounts {
  /** The try at a step that made it. */
  key: string;
  model?: string;
  /** At the prices of the moment. Null if they are unknown. */
  costUsd?: number | null;
  /** Whether it was a prompt to an outside agent, which is many calls in one. */
  isOutside?: boolean;
}

export const NO_USAGE: Usage = {
  model_calls: 0,
  input_tokens: 0,
  cached_input_tokens: 0,
  output_tokens: 0,
  cost_usd: 0,
};

/** Rounded far below any price, so that ten calls of 0.1 cost exactly 1. */
const addCosts = (a: number | null, b: number | null): number | null =>
  a === null || b === null ? null : Number((a + b).toFixed(12));

export const sumUsage = (usages: readonly Usage[]): Usage =>
  usages.reduce(
    (a, b) => ({
      model_calls: a.model_calls + b.model_calls,
      input_tokens: a.input_tokens + b.input_tokens,
      cached_input_tokens: a.cached_input_tokens + b.cached_input_tokens,
      output_tokens: a.output_tokens + b.output_tokens,
      cost_usd: addCosts(a.cost_usd, b.cost_usd),
    }),
    NO_USAGE,
  );

/** Fills in what the records of release 0.1 lack. */
export const completeUsage = (stored: Partial<Usage>): Usage => ({
  ...NO_USAGE,
  cost_usd: stored.model_calls ? null : 0,
  ...stored,
});

/** A call is reserved only under a budget. One that the provider turns down is released, and one that is cut off is abandoned. */
type Change = { type: 'reserve' | 'release' | 'abandon' } | ({ type: 'charge' } & Charge);
type Entry = Change & { format: 1; call: string; at: number };

/** A run's sums. Later reads of the ledger update the same object. */
export interface RunUsage {
  readonly total: Usage;
  /** The part of it that outside agents used. */
  readonly outside: Usage;
  /** The calls made at or below these step keys: a step's, an item's, or those of several attempts. */
  under(...keys: string[]): Usage;
  /** The keys of the attempts at top-level steps that made a call. */
  readonly topKeys: ReadonlySet<string>;
  /** The calls that have a place and no charge, each with the time that it began, or 0 if it was abandoned. */
  readonly reserved: ReadonlyMap<string, number>;
}

class Sums implements RunUsage {
  total = NO_USAGE;
  outside = NO_USAGE;
  readonly topKeys = new Set<string>();
  readonly reserved = new Map<string, number>();
  readonly charged = new Set<string>();
  /** How many entries are counted, and the text of the last. */
  length = 0;
  last: string | undefined;
  readonly #byKey = new Map<string, Usage>();

  under(...keys: string[]): Usage {
    return sumUsage(keys.flatMap((key) => this.#byKey.get(key) ?? []));
  }

  append(text: string | undefined): void {
    [this.length, this.last] = [this.length + 1, text];
    let entry: Entry;
    try {
      entry = JSON.parse(text ?? '') as Entry;
    } catch {
      // Lost to a power cut.
      return;
    }
    if (entry.type === 'reserve') this.reserved.set(entry.call, entry.at);
    else if (entry.type === 'abandon') this.reserved.set(entry.call, 0);
    else this.reserved.delete(entry.call);
    if (entry.type === 'charge') this.count(entry.call, entry);
  }

  count(call: string, { key, inputTokens, cachedTokens = 0, outputTokens, costUsd = null, isOutside }: Charge): void {
    const usage: Usage = {
      model_calls: 1,
      input_tokens: inputTokens,
      cached_input_tokens: cachedTokens,
      output_tokens: outputTokens,
      cost_usd: costUsd,
    };
    this.charged.add(call);
    this.total = sumUsage([this.total, usage]);
    if (isOutside) this.outside = sumUsage([this.outside, usage]);
    const parts = key.split('/');
    this.topKeys.add(parts[0]!);
    for (let depth = 1; depth <= parts.length; depth++) {
      const prefix = parts.slice(0, depth).join('/');
      this.#byKey.set(prefix, sumUsage([this.under(prefix), usage]));
    }
  }
}

const PARALLEL_READS = 16;
const entriesFolder = (runId: string): string => `${runFolder(runId)}/ledger`;
const entryKey = (runId: string, at: number): string => `${entriesFolder(runId)}/${String(at).padStart(9, '0')}.json`;
const shortId = (callId: string): string => hashOf(callId).slice(0, 24);

/** Every model call of a run, in the store so that it holds across workers and crashes. */
export class UsageLedger {
  readonly #runs = new Lru<{ mutex: Mutex; sums?: Sums }>(200);

  /** @param onCharge Hears of each call once. */
  constructor(
    private readonly backend: Backend,
    private readonly onCharge?: (charge: Charge) => void,
  ) {}

  /** Reads only the entries that are new to this process. */
  read(runId: string): Promise<RunUsage> {
    return this.#withSums(runId, (sums) => Promise.resolve(sums));
  }

  async total(runId: string): Promise<Usage> {
    return (await this.read(runId)).total;
  }

  /** Charging the same `callId` again changes nothing. */
  async charge(runId: string, callId: string, charge: Charge): Promise<void> {
    const isNew = (sums: Sums): boolean => !sums.charged.has(shortId(callId));
    if (await this.#appendIf(runId, callId, { type: 'charge', ...charge }, isNew)) this.onCharge?.(charge);
  }

  /**
   * Notes that a call is about to be made, if `hasRoom` says so of the sums as they stand at that very entry.
   * A call that an earlier attempt has reserved keeps its place.
   */
  async reserve(runId: string, callId: string, hasRoom: (usage: RunUsage) => boolean): Promise<boolean> {
    const call = shortId(callId);
    let hasPlace = false;
    const isNew = await this.#appendIf(runId, callId, { type: 'reserve' }, (sums) => {
      hasPlace = sums.reserved.has(call) || sums.charged.has(call);
      return !hasPlace && hasRoom(sums);
    });
    return isNew || hasPlace;
  }

  /** Ends a reservation with no charge. An abandoned call keeps its place, since the provider may bill it. */
  async settle(runId: string, callId: string, type: 'release' | 'abandon'): Promise<void> {
    await this.#appendIf(runId, callId, { type }, (sums) => sums.reserved.has(shortId(callId)));
  }

  #appendIf(runId: string, callId: string, change: Change, isWanted: (sums: Sums) => boolean): Promise<boolean> {
    return this.#withSums(runId, async (sums) => {
      const text = JSON.stringify({ format: 1, call: shortId(callId), at: Date.now(), ...change } satisfies Entry);
      while (isWanted(sums)) {
        const key = entryKey(runId, sums.length);
        const isFirst = await this.backend.write(key, text, { ifAbsent: true });
        // A write that was sent twice finds its own entry there.
        const stored = isFirst ? text : await this.#text(key);
        sums.append(stored);
        if (stored === text) return true;
        await this.#catchUp(runId, sums);
      }
      return false;
    });
  }

  #withSums<T>(runId: string, use: (sums: Sums) => Promise<T>): Promise<T> {
    const run = this.#runs.get(runId) ?? { mutex: new Mutex() };
    this.#runs.set(runId, run);
    return run.mutex.run(async () => {
      const { sums } = run;
      // A run that was pruned may be followed by another with its id.
      const isCurrent = sums?.last !== undefined && sums.last === (await this.#text(entryKey(runId, sums.length - 1)));
      run.sums = isCurrent ? sums : await this.#load(runId);
      await this.#catchUp(runId, run.sums);
      return use(run.sums);
    });
  }

  async #catchUp(runId: string, sums: Sums): Promise<void> {
    for (let text; (text = await this.#text(entryKey(runId, sums.length))) !== undefined;) sums.append(text);
  }

  async #load(runId: string): Promise<Sums> {
    const sums = new Sums();
    // Release 0.1 kept each charge under the id of its call.
    const folder = `${runFolder(runId)}/usage`;
    const [older, names] = await Promise.all([this.backend.names(folder), this.backend.names(entriesFolder(runId))]);
    await mapLimited(older, PARALLEL_READS, async (name) => {
      const charge = await readDocument<Charge>(this.backend, `${folder}/${name}`);
      if (charge) sums.count(name.replace('.json', ''), charge);
    });
    const keys = Array.from({ length: parseInt(names.at(-1) ?? '-1', 10) + 1 }, (_, at) => entryKey(runId, at));
    for (const text of await mapLimited(keys, PARALLEL_READS, (key) => this.#text(key))) sums.append(text);
    return sums;
  }

  async #text(key: string): Promise<string | undefined> {
    return (await this.backend.read(key))?.toString();
  }
}
