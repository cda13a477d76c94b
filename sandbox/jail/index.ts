import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { shellWord } from '../../common/shell-word.ts';
import { findProgram } from '../../system/programs.ts';
import type { Supervisor } from '../host/supervisor.ts';
import type { Launch } from '../launch.ts';
import type { Listener } from '../network/listen.ts';
import type { NetworkPolicy } from '../network/policy.ts';
import type { ShellsOptions, ShellWorkspace } from '../types.ts';
import { isolationArguments, mountArguments, seccompHelper } from './bubblewrap.ts';
import { rustupHome, type View, Views } from './view.ts';

export interface JailRequest extends Launch {
  workspace: ShellWorkspace;
  /** This launch's private folder. The program can read what is in it. */
  folder: string;
  policy: NetworkPolicy | null;
  onRefusal(target: string): void;
}

export interface Jailed {
  launch: Launch;
  /** Call it when the program has ended. */
  close: () => void;
}

const onLinux = process.platform === 'linux';

/** The `jail` sandbox: real programs under bubblewrap on Linux, and Seatbelt on macOS. */
export class Jail {
  readonly #views: Views;

  constructor(
    private readonly options: ShellsOptions,
    supervisor: Supervisor,
  ) {
    this.#views = new Views(options, path.dirname(supervisor.folder));
  }

  /** Turns a launch into one that runs in a jail of its own. */
  async enclose(request: JailRequest): Promise<Jailed> {
    const { folder, policy } = request;
    const [home, temporary] = [path.join(folder, 'home'), path.join(folder, 'tmp')];
    for (const made of [home, temporary]) fs.mkdirSync(made);
    const view = this.#views.of(request.workspace);
    view.readable.push(folder);
    view.writable.push(home, temporary);

    const proxy = policy ? await this.#startProxy(request, policy) : undefined;
    try {
      const rustup = rustupHome(this.options.env);
      const env = {
        HOME: home,
        TMPDIR: onLinux ? '/tmp' : temporary,
        ...(rustup && { RUSTUP_HOME: rustup }),
        ...request.env,
        ...proxyVariables(proxy?.url ?? '', policy?.listsLoopback ?? false),
      };
      const entry = path.join(folder, 'entry');
      fs.writeFileSync(entry, entryScript(request.command, request.cwd, env));
      const inside = [this.#program('bash'), '--norc', entry];
      const command = onLinux
        ? await this.#underBubblewrap(inside, view, temporary, proxy?.socketFile)
        : (await import('./seatbelt.ts')).seatbeltCommand(inside, view, proxy?.port);
      const launch = { command, cwd: '/', env: { PATH: '/usr/bin:/bin' }, wrapped: onLinux };
      return { launch, close: () => proxy?.close() };
    } catch (error) {
      proxy?.close();
      throw error;
    }
  }

  async #startProxy(
    request: JailRequest,
    policy: NetworkPolicy,
  ): Promise<Listener & { url: string; socketFile: string }> {
    const { startProxy } = await import('../network/proxy.ts');
    const [socketFile, password] = [path.join(request.folder, 'proxy'), randomUUID()];
    const access = onLinux ? { socketFile } : { password };
    const onRefusal = (target: string): void => request.onRefusal(target);
    const listener = await startProxy({ policy, env: this.options.env, access, onRefusal });
    const url = onLinux ? `http://127.0.0.1:${BRIDGE_PORT}` : `http://step:${password}@localhost:${listener.port}`;
    return { ...listener, url, socketFile };
  }

  async #underBubblewrap(inside: string[], view: View, temporary: string, socketFile?: string): Promise<string[]> {
    const helper = (await seccompHelper())!;
    const mounts = mountArguments({ ...view, readable: [...view.readable, helper] }, temporary);
    const bubblewrap = [this.#program('bwrap'), ...isolationArguments(), ...mounts, '--'];
    if (socketFile === undefined) return [...bubblewrap, helper, ...inside];
    const lines = [
      ...bridgeLines(this.#program('socat'), socketFile),
      `exec ${[helper, ...inside].map(shellWord).join(' ')}`,
    ];
    return [...bubblewrap, this.#program('bash'), '--norc', '-c', lines.join('\n')];
  }

  #program(name: string): string {
    return findProgram(name, this.options.env.PATH) ?? name;
  }
}

/** Where the proxy appears on the jail's own loopback. An unusual port, as steps start servers there too. */
const BRIDGE_PORT = 31280;

const PROXY_VARIABLES = ['HTTP_PROXY', 'HTTPS_PROXY', 'ALL_PROXY'];

/** What tools read to find a proxy. With no proxy they are emptied: the worker's own is out of reach. */
function proxyVariables(url: string, alsoForLoopback: boolean): Record<string, string> {
  const settings = [
    ...PROXY_VARIABLES.map((name) => [name, url] as const),
    ['NO_PROXY', alsoForLoopback ? '' : 'localhost,127.0.0.1,::1'] as const,
  ];
  const bothCases = settings.flatMap(([name, value]) => [[name, value] as const, [name.toLowerCase(), value] as const]);
  return { ...Object.fromEntries(bothCases), ...(url && { NODE_USE_ENV_PROXY: '1' }) };
}

/** Lines that carry the jail's loopback port to the proxy's socket, and wait until that listens. */
function bridgeLines(socat: string, socketFile: string): string[] {
  return [
    `${shellWord(socat)} TCP-LISTEN:${BRIDGE_PORT},bind=127.0.0.1,fork,reuseaddr ${shellWord(`UNIX-CONNECT:"${socketFile}"`)} </dev/null >/dev/null 2>&1 &`,
    `until (: <>/dev/tcp/127.0.0.1/${BRIDGE_PORT}) 2>/dev/null; do`,
    `  kill -0 $! 2>/dev/null || { echo 'capstan: socat could not connect the jail to its proxy. Reinstall socat.' >&2; exit 126; }`,
    '  sleep 0.005',
    'done',
  ];
}

/**
 * The last script before the step's command, run with all restrictions in place. The step's variables are set only
 * here: earlier, one such as LD_PRELOAD would act outside the jail, and as arguments they would show in `ps`.
 */
function entryScript(command: string[], cwd: string, env: Readonly<Record<string, string>>): string {
  const isExportable = (name: string): boolean =>
    /^[A-Za-z_]\w*$/.test(name) && !/^(BASH|SHELLOPTS$|E?UID$|PPID$)/.test(name);
  const assignments = (exportable: boolean): string[] =>
    Object.entries(env)
      .filter(([name]) => isExportable(name) === exportable)
      .map(([name, value]) => shellWord(`${name}=${value}`));
  const others = assignments(false);
  return [
    `cd ${shellWord(cwd)} || exit 126`,
    'unset OLDPWD',
    `export ${assignments(true).join(' ')}`,
    ['exec', ...(others.length > 0 ? ['/usr/bin/env', '--', ...others] : []), ...command.map(shellWord)].join(' '),
  ].join('\n');
}
