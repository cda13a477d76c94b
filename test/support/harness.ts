// A home with a real Temporal server and a `capstan worker`, and a client in the test's own process.
// A run costs a fraction of what it does through the command line, so prefer this where the command is not the subject.
import fs from 'node:fs';
import path from 'node:path';
import { Capstan, type RunSummary, type StartOptions } from '../../client/index.ts';
import { Shell, until, type Job } from './shell.ts';
import { createRepository } from './git.ts';

export { gate, until } from './shell.ts';

export type RunOptions = Omit<StartOptions, 'manifest'>;

export class Harness extends Shell {
  capstan!: Capstan;
  worker!: Job;
  readonly notices: string[] = [];
  #repositories = 0;

  /** Starts the server and a worker, both with `env` added to their environment. */
  async up(env: NodeJS.ProcessEnv = {}, ...workerFlags: string[]): Promise<this> {
    Object.assign(this.env, env);
    this.capstan = await Capstan.open({ env: this.env, cwd: this.repo, onNotice: (line) => this.notices.push(line) });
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
