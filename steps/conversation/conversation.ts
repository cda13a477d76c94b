import { Lru } from '../../common/lru.ts';
import type { Message } from '../../models/types.ts';
import type { Blobs, Hash } from '../../store/blobs.ts';
import { readable } from '../../store/documents.ts';

/** Each page holds only what is new and names the one before, so storage grows linearly. */
interface Page<State> {
  format: 1;
  parent: Hash | null;
  messages: Message[];
  state: State;
}

const pages = new Lru<Page<unknown>>(5000);

/** The messages so far and their owner's notes on them, as stored. One hash stands for all of it. Mask what goes in. */
export class Conversation<State> {
  private constructor(
    private readonly blobs: Blobs,
    readonly hash: Hash,
    readonly messages: Message[],
    readonly state: State,
  ) {}

  static start<State>(blobs: Blobs, messages: Message[], state: State): Promise<Conversation<State>> {
    return Conversation.#store(blobs, { format: 1, parent: null, messages, state }, messages);
  }

  static async load<State>(blobs: Blobs, head: Hash): Promise<Conversation<State>> {
    const chain: Page<unknown>[] = [];
    for (let next: Hash | null = head; next; next = chain.at(-1)!.parent) {
      const hash = next;
      chain.push(
        await pages.load(hash, async () => readable(await blobs.getJson<Page<State>>(hash), 1, 'conversation')),
      );
    }
    const messages = chain.toReversed().flatMap((page) => page.messages);
    return new Conversation(blobs, head, messages, chain[0]!.state as State);
  }

  add(messages: Message[], changes: Partial<State> = {}): Promise<Conversation<State>> {
    const page: Page<State> = { format: 1, parent: this.hash, messages, state: { ...this.state, ...changes } };
    return Conversation.#store(this.blobs, page, [...this.messages, ...messages]);
  }

  static async #store<State>(blobs: Blobs, page: Page<State>, all: Message[]): Promise<Conversation<State>> {
    const hash = await blobs.putJson(page);
    pages.set(hash, page);
    return new Conversation(blobs, hash, all, page.state);
  }
}
