// Several `capstan worker` processes with homes of their own, on one server and one store.
import path from 'node:path';
import type { WorkerLogEntry } from '../../client/index.ts';
import { Harness, until } from './harness.ts';
import type { Job } from './shell.ts';

export { gate, until } from './harness.ts';

export const logOf = ({ stderr }: Job): WorkerLogEntry[] =>
  stderr
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line) as WorkerLogEntry);

/** Steps find the name of their worker in $WORKER. */
export class Fleet extends Harness {
  readonly workers = new Map<string, Job>();

  /** Connects, and starts no worker. */
  override async up(env: NodeJS.ProcessEnv = {}): Promise<this> {
    await this.connect({
      CAPSTAN_HOME: path.join(this.folder, 'client'),
      CAPSTAN_STORE: path.join(this.folder, 'store'),
      CAPSTAN_HEARTBEAT_TIMEOUT: '4s',
      ...env,
    });
    return this;
  }

  async addWorker(name: string, env: NodeJS.ProcessEnv = {}, ...flags: string[]): Promise<Job> {
    const own = { WORKER: name, CAPSTAN_HOME: path.join(this.folder, `home-${name}`) };
    const worker = await this.startWorker({ ...own, ...env }, ...flags);
    this.workers.set(name, worker);
    return worker;
  }

  /** Ends the workers, so that the next test has only its own. */
  async killWorkers({ except }: { except?: string } = {}): Promise<void> {
    const others = [...this.workers].filter(([name]) => name !== except);
    for (const [name, { child }] of others) {
      child.kill('SIGKILL');
      this.workers.delete(name);
    }
    await Promise.all(others.map(([, { ended }]) => ended));
  }

  lines(name: string): string[] {
    return this.out(name).split('\n').slice(0, -1);
  }

  untilLogged(worker: Job, entry: Partial<WorkerLogEntry>, times = 1): Promise<void> {
    const fits = (line: WorkerLogEntry): boolean => Object.entries(entry).every(([key, value]) => line[key] === value);
    return until(
      () => logOf(worker).filter(fits).length >= times,
      () => `${JSON.stringify(entry)} in ${worker.stderr}`,
    );
  }
}

export function useFleet(env: () => NodeJS.ProcessEnv | Promise<NodeJS.ProcessEnv> = () => ({})): Fleet {
  const fleet = new Fleet();
  beforeAll(async () => fleet.up(await env()));
  afterAll(() => fleet.close());
  return fleet;
}
