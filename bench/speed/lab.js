// The servers, repositories and commands that the comparisons share, all in one temporary folder.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { bundleWorkflowCode, DefaultLogger } from '@temporalio/worker';

const here = (file) => path.join(import.meta.dirname, file);
const COMMAND = here('../../dist/capstan.js');

export async function until(condition, what) {
  for (const deadline = Date.now() + 60_000; !(await condition()); await sleep(2)) {
    if (Date.now() > deadline) throw new Error(`Gave up waiting for ${what}.`);
  }
}

async function freePort() {
  const server = net.createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await new Promise((done) => server.close(done));
  return port;
}

export class Lab {
  folder = fs.mkdtempSync(path.join(os.tmpdir(), 'capstan-bench-'));
  env = {
    ...Object.fromEntries(
      Object.entries(process.env).filter(([name]) => !/^(TEMPORAL_|CAPSTAN_(?!TEMPORAL_BIN))/.test(name)),
    ),
    CAPSTAN_HOME: path.join(this.folder, 'home'),
    OUT: this.folder,
  };
  #files = 0;
  #stock;

  /** @param source A repository to use in place of the generated large one. */
  constructor(source) {
    this.source = source;
  }

  async open() {
    this.small = this.repository('small', 1);
    const { code } = await bundleWorkflowCode({
      workflowsPath: here('bare/workflows.js'),
      logger: new DefaultLogger('ERROR'),
    });
    this.bundle = this.file(code, 'js');
    await this.capstan(['run', this.chain(1)]);
  }

  get #server() {
    return JSON.parse(fs.readFileSync(path.join(this.env.CAPSTAN_HOME, 'server', 'state.json'), 'utf8'));
  }

  /** The address of Capstan's own server. */
  get tuned() {
    return `127.0.0.1:${this.#server.ports.grpc}`;
  }

  /** The address of the same binary with no settings. */
  async stock() {
    if (this.#stock) return this.#stock.address;
    const [binary] = execFileSync('ps', ['-o', 'args=', '-p', this.#server.process.pid], { encoding: 'utf8' }).split(
      ' server ',
    );
    const port = await freePort();
    const address = `127.0.0.1:${port}`;
    this.#stock = {
      address,
      child: spawn(binary, ['server', 'start-dev', '--headless', '--port', port], { stdio: 'ignore' }),
    };
    await until(() => this.bare(address, 1).catch(() => false), 'the stock server');
    return address;
  }

  repository(name, files) {
    const folder = path.join(this.folder, name);
    if (fs.existsSync(folder)) return folder;
    for (let n = 0; n < files; n++) {
      fs.mkdirSync(path.join(folder, `part${Math.floor(n / 50)}`), { recursive: true });
      fs.writeFileSync(
        path.join(folder, `part${Math.floor(n / 50)}`, `file${n}.txt`),
        `Line of file ${n}\n`.repeat(20),
      );
    }
    const commit = 'git -c user.name=Bench -c user.email=bench@example.com -c gc.auto=0 commit -qm Start';
    execFileSync('sh', ['-ec', `git init -q -b main; git add -A; ${commit}; git gc -q`], { cwd: folder });
    return folder;
  }

  file(content, extension = 'yaml') {
    const file = path.join(this.folder, `${++this.#files}.${extension}`);
    fs.writeFileSync(file, typeof content === 'string' ? content : JSON.stringify(content));
    return file;
  }

  chain(length, step = { run: 'true' }) {
    return this.file({ steps: Array.from({ length }, () => step) });
  }

  /** Starts a program. The promise gives `{ms, stdout}`, insists on the exit status, and carries the process as `child`. */
  timed(program, args, { cwd = this.small, env, status = 0 } = {}) {
    const started = performance.now();
    const child = spawn(program, args, { cwd, env: { ...this.env, ...env }, stdio: ['ignore', 'pipe', 'pipe'] });
    const said = { stdout: '', stderr: '' };
    for (const stream of ['stdout', 'stderr']) child[stream].on('data', (text) => (said[stream] += text));
    const ended = once(child, 'close').then(([code]) => {
      if (code !== status) throw new Error(`${program} ${args.join(' ')} exited ${code}: ${said.stderr.slice(-600)}`);
      return { ms: performance.now() - started, stdout: said.stdout };
    });
    return Object.assign(ended, { child });
  }

  capstan(args, options) {
    return this.timed(process.execPath, [COMMAND, ...args], options);
  }

  /** Also gives the command's peak memory in MiB. */
  async capstanWithMemory(args, options = {}) {
    const env = { ...options.env, BENCH_MEMORY_FILE: this.file('', 'txt') };
    const result = await this.timed(process.execPath, ['--import', here('peak-memory.js'), COMMAND, ...args], {
      ...options,
      env,
    });
    return { ...result, mebibytes: Number(fs.readFileSync(env.BENCH_MEMORY_FILE, 'utf8')) / 1024 };
  }

  bare(address, length, activity = 'bash') {
    return this.timed(process.execPath, [here('bare/main.js'), address, this.bundle, activity, length]);
  }

  async close() {
    this.#stock?.child.kill();
    await this.capstan(['down']);
    execFileSync('rm', ['-rf', this.folder]);
  }
}
