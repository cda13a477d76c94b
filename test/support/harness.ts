// A home with a namespace on the shared Temporal server, a `capstan worker`, and a client in the test's own process.
// A run costs a fraction of what it does through the command line, so prefer this where the command is not the subject.
import fs from 'node:fs';
import path from 'node:path';
import { Client, Connection } from '@temporalio/client';
import { Capstan, type RunSummary, type StartOptions } from '../../client/index.ts';
import { createRepository } from './git.ts';
import { createNamespace } from './shared-server.ts';
import { type Job, Shell, until } from './shell.ts';

export { gate, until } from './shell.ts';

export type RunOptions = Omit<StartOptions, 'manifest'>;

export class Harness extends Shell {
  capstan!: Capstan;
  worker!: Job;
  readonly notices: string[] = [];
  #repositories = 0;
  #temporal: Client | undefined;

  /** Makes a namespace and opens the client. Capstan sees a cluster, so every run waits for a worker. */
  async connect(env: NodeJS.ProcessEnv = {}): Promise<void> {
    Object.assign(
      this.env,
      await createNamespace(),
      { CAPSTAN_STORE: path.join(this.env.CAPSTAN_HOME!, 'store'), CAPSTAN_HEARTBEAT_INTERVAL: '500ms' },
      env,
    );
    this.capstan = await Capstan.open({ env: this.env, cwd: this.repo, onNotice: (line) => this.notices.push(line) });
  }

  /** Temporal's own client, for the namespace that `connect` made. */
  get temporal(): Client {
    const { TEMPORAL_ADDRESS: address, TEMPORAL_NAMESPACE: namespace } = this.env;
    return (this.#temporal ??= new Client({ connection: Connection.lazy({ address }), namespace }));
  }

  /** Connects and starts a worker, with `env` added to the environment of both. */
  async up(env: NodeJS.ProcessEnv = {}, ...workerFlags: string[]): Promise<this> {
    await this.connect(env);
    this.worker = await this.startWorker({}, ...workerFlags);
    return this;
  }

  async startWorker(env: NodeJS.ProcessEnv = {}, ...flags: string[]): Promise<Job> {
    const worker = this.start(['worker', '--json-logs', ...flags], env);
    const said = (): string => worker.stdout + worker.stderr;
    await until(() => /"queue"/.test(said()) || worker.code !== undefined, said);
    if (worker.code !== undefined) throw new Error(`The worker exited ${worker.code}: ${said()}`);
    return worker;
  }

  repository(files: Record<string, string | Uint8Array>): string {
    return createRepository(path.join(this.folder, `repository-${++this.#repositories}`), files);
  }

  /** Starts a run on the worker. */
  begin(manifest: unknown, options: RunOptions = {}): Promise<string> {
    return this.capstan.start({ manifest: this.file(manifest), shared: true, ...options });
  }

  /** Runs a manifest on the worker until it ends or waits. */
  async task(manifest: unknown, options?: RunOptions): Promise<RunSummary> {
    return this.capstan.follow(await this.begin(manifest, options));
  }

  /** What steps wrote to `$OUT/name`, or nothing. */
  out(name: string): string {
    const file = path.join(this.folder, name);
    return fs.existsSync(file) ? fs.readFileSync(file, 'utf8') : '';
  }

  async log(run: string, step?: string): Promise<string> {
    let text = '';
    for await (const chunk of this.capstan.streamLogs(run, { step })) text += chunk.text;
    return text;
  }

  override async close(): Promise<void> {
    await this.capstan?.close();
    await this.#temporal?.connection.close();
    await super.close();
  }
}

/** One harness for all the tests of a file. */
export function useHarness(env: () => NodeJS.ProcessEnv | Promise<NodeJS.ProcessEnv> = () => ({})): Harness {
  const harness = new Harness();
  beforeAll(async () => harness.up(await env()));
  afterAll(() => harness.close());
  return harness;
}
