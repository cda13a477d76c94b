import { CapstanError, type Capstan } from '../../client/index.ts';
import { messageOf } from '../../common/errors.ts';

/** A local run moves only while someone follows it. This follows those that the app acts on. */
export class Hosting {
  readonly #stopping = new AbortController();
  readonly #tasks = new Set<Promise<unknown>>();
  readonly #errors = new Map<string, string>();

  constructor(
    private readonly capstan: Capstan,
    private readonly onNotice: (line: string) => void,
  ) {}

  /** Also takes up waiting runs that an answer from elsewhere, or a time-out, reaches. */
  wakeRuns(): void {
    this.#keep(this.capstan.wakeLocalRuns(this.#stopping.signal));
  }

  /** Follows a run until it ends or waits. Resolves once it has been taken up, with the reason if it could not be. */
  follow(run: string): Promise<CapstanError | undefined> {
    const { signal } = this.#stopping;
    this.#errors.delete(run);
    return new Promise((resolve) => {
      const following = this.capstan.follow(run, { signal, onProgress: () => resolve(undefined) });
      const report = (error: unknown): void => {
        resolve(new CapstanError(messageOf(error)));
        if (signal.aborted) return;
        this.#errors.set(run, messageOf(error));
        this.onNotice(`Run ${run}: ${messageOf(error)}`);
      };
      this.#keep(following.catch(report));
    });
  }

  errorOf(run: string): string | null {
    return this.#errors.get(run) ?? null;
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await Promise.all(this.#tasks);
  }

  #keep(task: Promise<unknown>): void {
    this.#tasks.add(task);
    void task.finally(() => this.#tasks.delete(task));
  }
}
