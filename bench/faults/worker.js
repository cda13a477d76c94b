import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';

export const COMMAND = path.join(import.meta.dirname, '../../dist/capstan.js');
const STARTS = 20;

/** A `capstan worker` with a home of its own, and what its logs said over all its lives. */
export class Worker {
  /** Every activity that it began. */
  attempts = [];
  /** Those that it is at now. */
  inFlight = new Map();
  /** The exit status of each life that nobody ended. */
  crashes = [];
  #process;
  #lives = 0;

  constructor(name, folder, env, witness) {
    Object.assign(this, { name, env, witness, home: path.join(folder, name) });
  }

  /** A worker exits if it finds no server, so this tries again, as a service manager would. */
  async start() {
    for (let tries = 1; !(await this.#launch()); tries++) {
      if (tries === STARTS) throw new Error(`${this.name} does not start:\n${fs.readFileSync(`${this.home}.log`)}`);
      await sleep(1000);
    }
  }

  get pid() {
    return this.#process.child.pid;
  }

  signal(name) {
    this.#process.child.kill(name);
  }

  async end(signal) {
    if (!this.#process) return;
    this.#process.isDoomed = true;
    this.signal(signal);
    await this.#process.ended;
    this.inFlight.clear();
  }

  /** True once it is ready, and false if it exits first. */
  #launch() {
    const life = `${this.name}.${++this.#lives}`;
    const url = `${this.witness}/${life}`;
    const child = spawn(process.execPath, [COMMAND, 'worker', '--json-logs', '--drain', '1s'], {
      env: { ...this.env, CAPSTAN_HOME: this.home, CAPSTAN_MODEL_URL: `${url}/v1`, WITNESS: url },
      stdio: ['ignore', 'ignore', 'pipe'],
    });
    const running = (this.#process = { child, ended: once(child, 'close'), isReady: false, isDoomed: false });
    return new Promise((resolve) => {
      void running.ended.then(([code, signal]) => {
        if (running.isReady && !running.isDoomed) this.crashes.push(`${life} exited by itself (${code ?? signal}).`);
        resolve(false);
      });
      createInterface({ input: child.stderr }).on('line', (line) => {
        fs.appendFileSync(`${this.home}.log`, `${line}\n`);
        const entry = /^\{.*\}$/.test(line) ? JSON.parse(line) : {};
        if (entry.message === 'Worker ready') resolve((running.isReady = true));
        if (entry.activity) this.#note(life, entry);
      });
    });
  }

  #note(worker, { message, time, run: workflow, id, activity, step, moved_from: movedFrom }) {
    const name = `${workflow} ${activity} ${id}`;
    if (message === 'Activity started') {
      const [run] = workflow.split('/');
      const attempt = { worker, run, activity, step, moved: Boolean(movedFrom), startedAt: Date.parse(time) };
      this.attempts.push(attempt);
      this.inFlight.set(name, attempt);
      return;
    }
    if (message === 'Activity finished') this.inFlight.get(name).finishedAt = Date.parse(time);
    this.inFlight.delete(name);
  }
}
