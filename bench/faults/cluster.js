import { execFileSync, spawn } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client, Connection } from '@temporalio/client';
import { Capstan } from '../../dist/index.js';
import { startWire } from '../../test/support/relay.ts';
import { startS3 } from '../../test/support/s3.ts';
import { COMMAND, Worker } from './worker.js';

const INHERITED = /^(PATH|HOME|XDG_CACHE_HOME|PIP_.*|CAPSTAN_TEMPORAL_BIN|CAPSTAN_CHROMIUM)$/;

/** The workers reach the folder through a link, which an outage turns to nothing or to a file. */
function storeOnDisk(folder) {
  const at = (name) => path.join(folder, name);
  const pointAt = (name) => {
    fs.symlinkSync(name, at('next-mount'));
    fs.renameSync(at('next-mount'), at('mount'));
  };
  fs.mkdirSync(at('store'));
  pointAt('store');
  return {
    forClients: { CAPSTAN_STORE: at('store') },
    forWorkers: { CAPSTAN_STORE: at('mount') },
    fail: (aim) => pointAt(aim < 0.5 ? 'nowhere' : 'stray'),
    mend: () => pointAt('store'),
    stop() {},
  };
}

/** The workers reach SeaweedFS through a wire, which an outage cuts with requests on their way. */
async function storeInS3() {
  const s3 = await startS3();
  const wire = await startWire(Number(new URL(s3.endpoint).port));
  const env = { ...s3.env, CAPSTAN_STORE: s3.newLocation() };
  return {
    forClients: env,
    forWorkers: { ...env, AWS_ENDPOINT_URL: `http://127.0.0.1:${wire.port}` },
    fail: () => wire.cut(true),
    mend: () => wire.cut(false),
    stop: () => Promise.all([wire.close(), s3.stop()]),
  };
}

export const STORES = { disk: storeOnDisk, s3: storeInS3 };

/** One server, one store and several workers, in a temporary folder. */
export class Cluster {
  folder = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'capstan-faults-')));
  workers = [];
  #env = Object.fromEntries(Object.entries(process.env).filter(([name]) => INHERITED.test(name)));
  /** A client that has the server in its own home, and so starts it. */
  #owner;
  #clientEnv;

  async open({ workers, store, witness, env: ofWorkers }) {
    const env = { ...this.#env, TMPDIR: this.folder };
    this.#owner = await Capstan.open({ env: { ...env, CAPSTAN_HOME: this.#at('server') } });
    await this.startServer();
    this.store = await STORES[store](this.folder);
    Object.assign(env, {
      TEMPORAL_ADDRESS: this.address,
      CAPSTAN_MODEL: 'compatible/witness',
    });
    const workerEnv = { ...env, ...ofWorkers, ...this.store.forWorkers };
    this.workers = Array.from(
      { length: workers },
      (_, n) => new Worker(`worker${n + 1}`, this.folder, workerEnv, witness),
    );
    this.#clientEnv = { ...env, CAPSTAN_HOME: this.#at('client'), ...this.store.forClients };
    this.client = await Capstan.open({ env: this.#clientEnv });
    this.temporal = new Client({ connection: Connection.lazy({ address: env.TEMPORAL_ADDRESS }) });
    await Promise.all(this.workers.map((worker) => worker.start()));
  }

  get address() {
    return `127.0.0.1:${this.#server.ports.grpc}`;
  }

  get serverPid() {
    return this.#server.process.pid;
  }

  /** Any verb that needs the server starts it. */
  async startServer() {
    await this.#owner.close();
    await this.#owner.schedules();
  }

  killServer() {
    process.kill(this.serverPid, 'SIGKILL');
  }

  /** Starts the command as a user of this cluster would. */
  command(...args) {
    return spawn(process.execPath, [COMMAND, ...args], { env: this.#clientEnv, stdio: ['ignore', 'ignore', 'pipe'] });
  }

  /** The command lines that name something below the folder and fit a pattern, once they have had time to end. */
  async processesLeft(pattern = /./) {
    for (let tries = 0; ; tries++) {
      const lines = execFileSync('ps', ['-Aww', '-o', 'pid=,args='], { encoding: 'utf8' }).split('\n');
      const left = lines.filter((line) => line.includes(this.folder) && pattern.test(line));
      if (left.length === 0 || tries === 40) return left;
      await sleep(250);
    }
  }

  async stop() {
    await Promise.all(this.workers.map((worker) => worker.end('SIGTERM')));
    await this.client?.close();
    await this.temporal?.connection.close();
    await this.store?.stop();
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
