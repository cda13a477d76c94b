import { CapstanError } from '../common/errors.ts';
import { BATCH_PREFIX, WORKFLOW_TYPE } from '../common/protocol.ts';
import { readBatch } from '../runs/batch.ts';
import { type LoadRun, runLoader } from '../runs/origin.ts';
import type { StoredRun } from '../runs/status.ts';
import { compileOrThrow } from '../steps/index.ts';
import type { Store } from '../store/index.ts';
import type { Environment } from '../system/paths.ts';
import { ensureServer, findServer, type ServerAddress } from '../worker/server/index.ts';
import type { Extensions } from '../worker/services.ts';
import type { Temporal } from '../worker/temporal.ts';
import type { Workspaces } from '../workspace/index.ts';
import { type Hosting, takeHosting } from './hosting.ts';

export interface ClientOptions extends Extensions {
  /** The settings, and what local runs' steps inherit. Default: this process's. */
  env?: Environment;
  cwd?: string;
  /** Takes a line that the user should see: a download's progress, a warning before a run. */
  onNotice?: (line: string) => void;
  /**
   * Says that each run which this client starts or answers is followed straight away. A local run's worker then starts
   * alongside, which saves about 0.2 s, and no other process can take the run up in between.
   */
  followsAtOnce?: boolean;
}

/** Reading goes on without a cluster that does not answer, and does not wait for it at every run. */
const UNREACHABLE_MS = 30_000;

/** What the client's verbs share: the settings, the store, and Temporal once one of them needs it. */
export class Engine {
  readonly cwd: string;
  readonly loadRun: LoadRun;
  readonly notice: (line: string) => void;
  /** By run: the holds that wait for a follower. */
  readonly #reserved = new Map<string, Hosting>();
  readonly #connections = new Map<string, Temporal>();
  #unreachableAt = 0;
  #workspaces: Promise<Workspaces> | undefined;

  constructor(
    readonly env: Environment,
    readonly store: Store,
    readonly options: ClientOptions,
  ) {
    this.cwd = options.cwd ?? process.cwd();
    this.loadRun = runLoader(store, compileOrThrow);
    this.notice = options.onNotice ?? (() => {});
  }

  /** Starts the local server if that is what it takes. */
  async temporal(): Promise<Temporal> {
    const known = [...this.#connections.values()].find(({ server }) => !server.local);
    if (known) return known;
    // Loading blocks this thread about as long as the server takes to start, and whoever starts it is about to host a run.
    const preload = (): void => void import('../worker/host.ts').catch(() => {});
    const server = await ensureServer(this.env, this.notice, preload);
    const { Temporal } = await import('../worker/temporal.ts');
    if (!this.#connections.has(server.address)) this.#connections.set(server.address, new Temporal(server));
    return this.#connections.get(server.address)!;
  }

  /** Null if the local server is down, or if the cluster was out of reach within the last while. */
  async serverIfUp(): Promise<ServerAddress | null> {
    const known = [...this.#connections.values()].find(({ server }) => !server.local);
    if (known || Date.now() - this.#unreachableAt < UNREACHABLE_MS) return known?.server ?? null;
    return findServer(this.env).catch(() => ((this.#unreachableAt = Date.now()), null));
  }

  async temporalIfUp(): Promise<Temporal | null> {
    return (await findServer(this.env)) && this.temporal();
  }

  /** Takes hold of a local run that is about to be followed, if the program has said that it is. */
  async reserve(temporal: Temporal, id: string): Promise<Hosting | undefined> {
    const hosting = this.options.followsAtOnce ? await takeHosting(this, temporal, id) : undefined;
    if (hosting) this.#reserved.set(id, hosting);
    return hosting;
  }

  /** The hold that was reserved, else a new one; undefined if the run has another host. The caller releases it. */
  async host(temporal: Temporal, id: string): Promise<Hosting | undefined> {
    const reserved = this.#reserved.get(id);
    this.#reserved.delete(id);
    if (reserved?.temporal === temporal) return reserved;
    await reserved?.release();
    return takeHosting(this, temporal, id);
  }

  workspaces(): Promise<Workspaces> {
    return (this.#workspaces ??= import('../runs/workspaces.ts').then(({ workspacesFor }) =>
      workspacesFor(this.env, this.store, this.notice),
    ));
  }

  /** The id that an id, a unique prefix or `last` stands for. */
  async resolve(run: string): Promise<string> {
    if (run && run !== 'last' && run.length < 200 && (await this.store.runs.header(run))) return run;
    const ids = await this.store.runs.ids();
    const matches = run === 'last' ? ids.slice(0, 1) : ids.filter((id) => run !== '' && id.startsWith(run));
    if (matches.length === 1) return matches[0]!;
    if (matches.length > 1)
      throw new CapstanError(
        `"${run}" is the start of ${matches.length} runs' ids: ${matches.slice(0, 5).join(', ')}. Type more of it.`,
      );
    if (run && run !== 'last' && (await this.#isQueued(run)))
      throw new CapstanError(
        `Run ${run} has started in Temporal, but no worker has written it to ${this.store.backend.location} yet. Start one with "capstan worker", or check that the workers have this CAPSTAN_STORE.`,
      );
    if (run.startsWith(BATCH_PREFIX) && (await readBatch(this.store, run)))
      throw new CapstanError(`${run} is a batch. Name one of its runs, which "capstan status ${run}" lists.`);
    if (ids.length === 0)
      throw new CapstanError(
        `There are no runs yet in ${this.store.backend.location}. Start one with "capstan run FILE".`,
      );
    throw new CapstanError(`There is no run "${run}". "capstan runs" lists them.`);
  }

  async load(run: string): Promise<StoredRun> {
    const id = await this.resolve(run);
    const [header, record] = await Promise.all([this.store.runs.header(id), this.store.runs.record(id)]);
    if (!header)
      throw new CapstanError(`Run ${id} is listed, but its record is gone from ${this.store.backend.location}.`);
    return { id, header, record };
  }

  async close(): Promise<void> {
    await Promise.all([...this.#reserved.values()].map((hosting) => hosting.release()));
    this.#reserved.clear();
    await Promise.all([...this.#connections.values()].map((temporal) => temporal.close()));
    this.#connections.clear();
  }

  /** A run that a schedule or another client starts is known to Temporal alone, until a worker takes it up. */
  async #isQueued(id: string): Promise<boolean> {
    const described = await this.temporalIfUp()
      .then((temporal) => temporal?.describe(id))
      .catch(() => undefined);
    return described?.type === WORKFLOW_TYPE && described.status.name === 'RUNNING';
  }
}
