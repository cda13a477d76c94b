import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Capstan } from '../../dist/index.js';
import { Worker } from './worker.js';

export const HEARTBEAT_MS = 4000;

const INHERITED = /^(PATH|HOME|XDG_CACHE_HOME|PIP_.*|CAPSTAN_TEMPORAL_BIN|CAPSTAN_CHROMIUM)$/;

/** One server, one store and several workers, in a temporary folder. */
export class Cluster {
  folder = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'capstan-faults-')));
  workers = [];
  #env = Object.fromEntries(Object.entries(process.env).filter(([name]) => INHERITED.test(name)));
  /** A client that has the server in its own home, and so starts it. */
  #owner;

  async open(workers, witness) {
    const env = { ...this.#env, TMPDIR: this.folder };
    this.#owner = await Capstan.open({ env: { ...env, CAPSTAN_HOME: this.#at('server') } });
    await this.startServer();
    fs.mkdirSync(this.#at('store'));
    this.pointStoreAt('store');
    Object.assign(env, {
      TEMPORAL_ADDRESS: `127.0.0.1:${this.#server.ports.grpc}`,
      CAPSTAN_HEARTBEAT_TIMEOUT: `${HEARTBEAT_MS / 1000}s`,
      CAPSTAN_MODEL: 'compatible/witness',
    });
    const workerEnv = { ...env, CAPSTAN_STORE: this.#at('mount') };
    this.workers = Array.from(
      { length: workers },
      (_, n) => new Worker(`worker${n + 1}`, this.folder, workerEnv, witness),
    );
    this.client = await Capstan.open({
      env: { ...env, CAPSTAN_HOME: this.#at('client'), CAPSTAN_STORE: this.#at('store') },
    });
    await Promise.all(this.workers.map((worker) => worker.start()));
  }

  /** Any verb that needs the server starts it. */
  async startServer() {
    await this.#owner.close();
    await this.#owner.schedules();
  }

  killServer() {
    process.kill(this.#server.process.pid, 'SIGKILL');
  }

  /** The workers reach the store through a link, which this turns to any name in the folder. */
  pointStoreAt(name) {
    fs.symlinkSync(name, this.#at('next-mount'));
    fs.renameSync(this.#at('next-mount'), this.#at('mount'));
  }

  /** The command lines that name something below the folder and fit a pattern, once they have had time to end. */
  async processesLeft(pattern = /./) {
    for (let tries = 0; ; tries++) {
      const lines = execFileSync('ps', ['-Aww', '-o', 'pid=,args='], { encoding: 'utf8' }).split('\n');
      const left = lines.filter((line) => line.includes(this.folder) && pattern.test(line));
      if (left.length === 0 || tries === 20) return left;
      await sleep(250);
    }
  }

  async stop() {
    await Promise.all(this.workers.map((worker) => worker.end('SIGTERM')));
    await this.client?.close();
    await this.#owner?.down();
    await this.#owner?.close();
  }

  get #server() {
    return JSON.parse(fs.readFileSync(this.#at('server/server/state.json'), 'utf8'));
  }

  #at(name) {
    return path.join(this.folder, name);
  }
}
