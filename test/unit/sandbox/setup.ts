import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import type { AddressInfo } from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Sandbox } from '../../../manifest/plan.ts';
import {
  type ScriptRequest,
  type ScriptResult,
  Shells,
  type ShellsOptions,
  stepEnvironment,
} from '../../../sandbox/index.ts';

type Changes = Partial<Omit<ScriptRequest, 'sandbox'>> & { sandbox?: Partial<Sandbox> };

const cleanUps: (() => unknown)[] = [];

afterEach(async () => {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
});

export function sandboxOf(type: Sandbox['type'], changes: Partial<Sandbox> = {}): Sandbox {
  return { type, network: [], methods: [], limits: {}, readOnly: false, ...changes };
}

/** A worker's shells, with a user's home, Capstan's home inside it, and a workspace inside that. */
export class Machine {
  readonly root = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'shell-')));
  readonly user = path.join(this.root, 'user');
  readonly home = path.join(this.user, 'state');
  readonly workspace = path.join(this.home, 'run/main');
  readonly library = path.join(this.home, 'run/library');
  readonly borrowed = path.join(this.home, 'run/borrowed');
  readonly env: Record<string, string>;
  readonly shells: Shells;

  constructor(
    readonly type: Sandbox['type'],
    options: Partial<ShellsOptions> = {},
    atEnd: (cleanUp: () => Promise<void>) => void = (cleanUp) => cleanUps.push(cleanUp),
  ) {
    for (const folder of [this.workspace, this.library, this.borrowed]) fs.mkdirSync(folder, { recursive: true });
    this.env = { PATH: process.env.PATH!, HOME: this.user };
    const storeLocation = path.join(this.root, 'store');
    this.shells = new Shells({ home: this.home, env: this.env, storeLocation, temporalAddress: '', ...options });
    atEnd(async () => {
      await this.shells.close();
      fs.rmSync(this.root, { recursive: true, force: true });
    });
  }

  /** One machine for all the tests of a file, which keeps its interpreters as a worker does. Each test gets empty folders. */
  static forFile(type: Sandbox['type']): Machine {
    const machine = new Machine(type, {}, afterAll);
    afterEach(() => {
      for (const folder of [machine.workspace, machine.library, machine.borrowed]) {
        fs.rmSync(folder, { recursive: true, force: true });
        fs.mkdirSync(folder);
      }
    });
    return machine;
  }

  request(changes: Changes = {}): Omit<ScriptRequest, 'script'> {
    const sandbox = sandboxOf(this.type, changes.sandbox);
    const own = changes.env ?? {};
    const repositories = [
      { name: 'main', path: this.workspace, primary: true },
      { name: 'library', path: this.library, primary: false },
    ];
    return {
      cwd: this.workspace,
      workspace: { path: this.workspace, repositories, readable: [this.borrowed] },
      signal: new AbortController().signal,
      onOutput: () => {},
      ...changes,
      sandbox,
      env: stepEnvironment({ worker: this.env, secrets: [], own, sandbox, runId: 'r', stepId: 's', attempt: 1 }),
    };
  }

  run(script: string, changes: Changes = {}): Promise<ScriptResult> {
    return this.shells.run({ ...this.request(changes), script });
  }

  /** Runs a script, and aborts it once it has printed something. */
  interrupt(script: string, changes: Changes = {}): Promise<ScriptResult> {
    const stop = new AbortController();
    return this.run(script, { ...changes, signal: stop.signal, onOutput: () => stop.abort() });
  }

  write(file: string, content: string, mode = 0o644): string {
    const target = path.resolve(this.workspace, file);
    fs.mkdirSync(path.dirname(target), { recursive: true });
    fs.writeFileSync(target, content, { mode });
    return target;
  }

  read(file: string): string | null {
    const target = path.resolve(this.workspace, file);
    return fs.existsSync(target) ? fs.readFileSync(target, 'utf8') : null;
  }
}

export interface Site {
  url: string;
  host: string;
  /** Each as `METHOD /path`, then any body and credentials. */
  requests: string[];
  close(): void;
}

/** A loopback server that echoes each request, redirects when the query has `to`, and fails when it has `status`. */
export async function startSite(): Promise<Site> {
  const requests: string[] = [];
  const server = http.createServer(async (request, response) => {
    const body = (await request.toArray()).join('');
    const { pathname, searchParams } = new URL(request.url!, 'http://site');
    const line = [request.method, pathname, body, request.headers.authorization].filter(Boolean).join(' ');
    requests.push(line);
    if (searchParams.has('to')) response.writeHead(302, { location: searchParams.get('to')! });
    else response.statusCode = Number(searchParams.get('status') ?? 200);
    response.end(`${line}\n`);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const close = (): void => server.close().closeAllConnections();
  cleanUps.push(close);
  const host = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  return { url: `http://${host}`, host, requests, close };
}

let naps = 0;

/** A long `sleep` that no other process shares, and a way to count those that are running. */
export function uniqueSleep(): { command: string; running(): number } {
  const command = `sleep 300.${process.pid}0${++naps}9`;
  const table = (): string[] => execFileSync('ps', ['-axo', 'command='], { encoding: 'utf8' }).split('\n');
  return { command, running: () => table().filter((line) => line.trim().replace(/^\S*\//, '') === command).length };
}

export async function until(condition: () => boolean): Promise<void> {
  for (let tries = 0; !condition(); tries++) {
    if (tries === 1200) throw new Error(`Still false: ${condition.toString()}`);
    await sleep(25);
  }
}
