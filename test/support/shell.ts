// Drives the built command as a user's shell would, in pipes or on a terminal.
import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { shellWord } from '../../common/shell-word.ts';
import { packageFile } from '../../system/paths.ts';
import { stopServer } from '../../worker/server/index.ts';
import { createRepository } from './git.ts';
import { lendSharedServer, serverStateFile } from './shared-server.ts';

export const COMMAND = packageFile('dist', 'capstan.js');
/** A test's process ends before V8's optimising compiler has earned back its own time. */
const NODE_ARGS = ['--no-opt', COMMAND];
const UNTIL_TIMEOUT_MS = 90_000;

export async function until(
  condition: () => boolean | Promise<boolean>,
  describe: () => string = () => String(condition),
): Promise<void> {
  for (const deadline = Date.now() + UNTIL_TIMEOUT_MS; !(await condition()); await sleep(25)) {
    if (Date.now() > deadline) throw new Error(`Never happened: ${describe()}`);
  }
}

/** A command under way. On a terminal all that it writes is in `stdout`. */
export class Job {
  stdout = '';
  stderr = '';
  code: number | null | undefined;
  readonly ended: Promise<this>;
  #seen = 0;

  constructor(readonly child: ChildProcessWithoutNullStreams) {
    child.stdout.setEncoding('utf8').on('data', (text: string) => (this.stdout += text));
    child.stderr.setEncoding('utf8').on('data', (text: string) => (this.stderr += text));
    this.ended = new Promise((resolve) => child.on('close', (code) => resolve(Object.assign(this, { code }))));
  }

  /** Waits for text on the terminal, after the text last waited for. */
  async sees(text: string): Promise<void> {
    const at = (): number => this.stdout.indexOf(text, this.#seen);
    await until(
      () => at() >= 0 || this.code !== undefined,
      () => `${text} in ${this.stdout}`,
    );
    expect(this.stdout.slice(this.#seen)).toContain(text);
    this.#seen = at() + text.length;
  }

  /** Types a line at the next prompt. */
  async answers(line: string): Promise<void> {
    await this.sees('›');
    this.child.stdin.write(`${line}\n`);
  }
}

/**
 * A repository and a Capstan home of their own. Steps find `folder` in $OUT.
 * The first run starts a local server for this home alone, unless `shareServer` was called.
 */
export class Shell {
  readonly folder = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'capstan-cli-')));
  readonly repo = createRepository(path.join(this.folder, 'repo'));
  readonly env: NodeJS.ProcessEnv;
  readonly #jobs: Job[] = [];
  #files = 0;
  #sharesServer = false;

  constructor() {
    const foreign = /^(TEMPORAL_|ANTHROPIC_|OPENAI_|GITHUB_|GH_|CAPSTAN_(?!TEMPORAL_BIN)|VISUAL$|EDITOR$)/;
    this.env = {
      ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !foreign.test(name))),
      CAPSTAN_HOME: path.join(this.folder, 'home'),
      OUT: this.folder,
      TMPDIR: this.folder,
      TERM: 'xterm',
      SHELL: '/bin/sh',
      NO_COLOR: '1',
    };
  }

  /**
   * Has this home's local runs use the shared server, and gives the variables that make a run local in a harness too.
   * All such homes are in one namespace, where each local run has a task queue of its own. So a test that starts
   * `capstan worker` on the local server, or stops that server, must not call this.
   */
  async shareServer(): Promise<NodeJS.ProcessEnv> {
    this.#sharesServer = true;
    await lendSharedServer(this.env.CAPSTAN_HOME!);
    return { TEMPORAL_ADDRESS: '', TEMPORAL_NAMESPACE: '' };
  }

  /** Writes a new file: text and bytes as they are, anything else as JSON, which is YAML too. */
  file(content: unknown): string {
    const file = path.join(this.folder, `file-${++this.#files}.yaml`);
    const raw = typeof content === 'string' || content instanceof Uint8Array;
    fs.writeFileSync(file, raw ? content : JSON.stringify(content));
    return file;
  }

  spawn(program: string, args: string[], env: NodeJS.ProcessEnv = {}): Job {
    const job = new Job(spawn(program, args, { cwd: this.repo, env: { ...this.env, ...env } }));
    this.#jobs.push(job);
    return job;
  }

  start(args: string[], env?: NodeJS.ProcessEnv): Job {
    return this.spawn(process.execPath, [...NODE_ARGS, ...args], env);
  }

  run(...args: string[]): Promise<Job> {
    return this.start(args).ended;
  }

  /** A line for bash, in which `capstan` is the command. */
  pipeline(line: string): Promise<Job> {
    const define = `capstan() { ${[process.execPath, ...NODE_ARGS].map(shellWord).join(' ')} "$@"; }`;
    return this.spawn('bash', ['-o', 'pipefail', '-c', `${define}; ${line}`]).ended;
  }

  onTerminal(args: string[], env?: NodeJS.ProcessEnv): Job {
    const words = [process.execPath, ...NODE_ARGS, ...args];
    const bsd = ['-q', '/dev/null', ...words];
    const linux = ['-qefc', `exec ${words.map(shellWord).join(' ')}`, '/dev/null'];
    return this.spawn('script', process.platform === 'linux' ? linux : bsd, env);
  }

  /** Runs with --json, insists on the exit status, and gives the one value printed. */
  async json<T>(code: number, ...args: string[]): Promise<T> {
    const job = await this.run(...args, '--json');
    if (job.code !== code) throw new Error(`capstan ${args[0]} exited ${job.code}, not ${code}:\n${job.stderr}`);
    return JSON.parse(job.stdout) as T;
  }

  /** Waits for a step to write a line to `$OUT/name`, and gives it. */
  async written(name: string): Promise<string> {
    const file = path.join(this.folder, name);
    await until(() => fs.existsSync(file) && fs.readFileSync(file, 'utf8').endsWith('\n'));
    return fs.readFileSync(file, 'utf8').trim();
  }

  /** Lets a step that `gate(name)` holds go on. */
  open(name: string): void {
    fs.writeFileSync(path.join(this.folder, `${name}.open`), '');
  }

  async close(): Promise<void> {
    for (const job of this.#jobs) job.child.kill('SIGKILL');
    if (this.#sharesServer) fs.rmSync(serverStateFile(this.env.CAPSTAN_HOME!), { force: true });
    await stopServer(this.env);
    fs.rmSync(this.folder, { recursive: true, force: true, maxRetries: 5 });
  }
}

/** A script that writes its run's id to `$OUT/name`, then waits until the test opens that gate. */
export const gate = (name: string): string =>
  `echo "$CAPSTAN_RUN_ID" > "$OUT/${name}"; until [ -e "$OUT/${name}.open" ]; do sleep 0.05; done`;
