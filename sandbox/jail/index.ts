import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { CapstanError } from '../../common/errors.ts';
import { shellWord } from '../../common/shell-word.ts';
import { findProgram } from '../../system/programs.ts';
import type { Supervisor } from '../host/supervisor.ts';
import type { Launch } from '../launch.ts';
import type { Listener } from '../network/listen.ts';
import type { NetworkPolicy } from '../network/policy.ts';
import { portAtSocket, socketAtPort } from '../network/ports.ts';
import type { ShellsOptions, ShellWorkspace } from '../types.ts';
import { isolationArguments, mountArguments, seccompHelper } from './bubblewrap.ts';
import { rustupHome, type View, Views } from './view.ts';

export interface JailRequest extends Launch {
  workspace: ShellWorkspace;
  /** This launch's private folder. The program can read what is in it. */
  folder: string;
  policy: NetworkPolicy | null;
  /** Ports of this machine that appear on the jail's loopback. */
  ports: number[];
  /** A port of the jail's loopback that appears on this machine's. */
  serves?: number;
  /** Whether `leftRunning` is to be found out. */
  isScript: boolean;
  onRefusal(target: string): void;
}

export interface Jailed {
  launch: Launch;
  /** Call it when the program has ended. */
  close: () => void;
  /** Whether anything in the jail has listened on `serves` yet. */
  isListening(): boolean;
  /** After the end: whether a process was still running, and died with the jail. */
  leftRunning(): boolean;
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
    const { folder, policy, ports, serves } = request;
    if (!onLinux && (ports.length > 0 || serves)) {
      throw new CapstanError('On macOS a jail cannot hold or reach a service. Use "sandbox: host", or a Linux worker.');
    }
    const [home, temporary, shared] = [path.join(folder, 'home'), path.join(folder, 'tmp'), path.join(folder, 'out')];
    for (const made of [home, temporary, shared]) fs.mkdirSync(made);
    const view = this.#views.of(request.workspace);
    view.readable.push(folder);
    view.writable.push(home, temporary, shared);
    const [served, marker] = [path.join(shared, 'port'), path.join(shared, 'left-running')];

    const proxy = policy ? await this.#startProxy(request, policy) : undefined;
    const listeners: Listener[] = proxy ? [proxy] : [];
    const close = (): void => listeners.forEach((listener) => listener.close());
    try {
      const socat = this.#program('socat');
      const bridges = proxy ? bridgeLines(socat, BRIDGE_PORT, proxy.socketFile) : [];
      for (const port of ports) {
        const socketFile = path.join(folder, String(port));
        listeners.push(await portAtSocket(port, socketFile));
        bridges.push(...bridgeLines(socat, port, socketFile));
      }
      if (serves) {
        listeners.push(await socketAtPort(served, serves));
        bridges.push(servingLine(socat, serves, served));
      }
      const rustup = rustupHome(this.options.env);
      const env = {
        HOME: home,
        TMPDIR: onLinux ? '/tmp' : temporary,
        ...(rustup && { RUSTUP_HOME: rustup }),
        ...request.env,
        ...proxyVariables(proxy?.url ?? '', policy?.listsLoopback ?? false),
      };
      const entry = path.join(folder, 'entry');
      fs.writeFileSync(
        entry,
        entryScript(request.command, request.cwd, env, onLinux && request.isScript ? marker : null),
      );
      const inside = [this.#program('bash'), '--norc', entry];
      const command = onLinux
        ? await this.#underBubblewrap(inside, view, temporary, bridges)
        : (await import('./seatbelt.ts')).seatbeltCommand(inside, view, proxy?.port);
      const launch = { command, cwd: '/', env: { PATH: '/usr/bin:/bin' }, wrapped: onLinux };
      return { launch, close, isListening: () => fs.existsSync(served), leftRunning: () => fs.existsSync(marker) };
    } catch (error) {
      close();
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

  async #underBubblewrap(inside: string[], view: View, temporary: string, bridges: string[]): Promise<string[]> {
    const helper = (await seccompHelper())!;
    const mounts = mountArguments({ ...view, readable: [...view.readable, helper] }, temporary);
    const bubblewrap = [this.#program('bwrap'), ...isolationArguments(), ...mounts, '--'];
    if (bridges.length === 0) return [...bubblewrap, helper, ...inside];
    const lines = [...bridges, `exec ${[helper, ...inside].map(shellWord).join(' ')}`];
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

/** socat would close a connection half a second after one side has finished sending. */
const SOCAT_OPTIONS = '-t 3600';
const QUIETLY = '</dev/null >/dev/null 2>&1 &';

/** Lines that carry a port of the jail's loopback to a socket of the worker's, and wait until that port listens. */
function bridgeLines(socat: string, port: number, socketFile: string): string[] {
  const listener = `TCP-LISTEN:${port},bind=127.0.0.1,fork,reuseaddr,nodelay,backlog=128`;
  return [
    `${shellWord(socat)} ${SOCAT_OPTIONS} ${listener} ${shellWord(`UNIX-CONNECT:"${socketFile}"`)} ${QUIETLY}`,
    `until [[ $(</proc/net/tcp) == *:${port.toString(16).toUpperCase().padStart(4, '0')}' 00000000:0000 0A'* ]]; do`,
    `  kill -0 $! 2>/dev/null || { echo 'capstan: socat could not connect the jail to the worker. Reinstall socat.' >&2; exit 126; }`,
    '  sleep 0.005',
    'done',
  ];
}

/** A line that offers a port of the jail's loopback at a socket, from when something listens there. */
function servingLine(socat: string, port: number, socketFile: string): string {
  const offer = `exec ${shellWord(socat)} ${SOCAT_OPTIONS} ${shellWord(`UNIX-LISTEN:"${socketFile}",fork,backlog=128`)}`;
  const tries = [
    `(: <>/dev/tcp/127.0.0.1/${port}) && ${offer} TCP4:127.0.0.1:${port},nodelay`,
    `(: <>/dev/tcp/::1/${port}) && ${offer} 'TCP6:[::1]:${port},nodelay'`,
  ];
  return `while :; do ${tries.join('; ')}; sleep 0.1; done ${QUIETLY}`;
}

/**
 * The last script before the step's command, run with all restrictions in place. The step's variables are set only
 * here: earlier, one such as LD_PRELOAD would act outside the jail, and as arguments they would show in `ps`.
 */
function entryScript(
  command: string[],
  cwd: string,
  env: Readonly<Record<string, string>>,
  marker: string | null,
): string {
  const isExportable = (name: string): boolean =>
    /^[A-Za-z_]\w*$/.test(name) && !/^(BASH|SHELLOPTS$|E?UID$|PPID$)/.test(name);
  const assignments = (exportable: boolean): string[] =>
    Object.entries(env)
      .filter(([name]) => isExportable(name) === exportable)
      .map(([name, value]) => shellWord(`${name}=${value}`));
  const others = assignments(false);
  const line = [...(others.length > 0 ? ['/usr/bin/env', '--', ...others] : []), ...command.map(shellWord)].join(' ');
  // Signal 0 only asks whether the jail has another process. The trap leaves the command its time to end after TERM.
  const watched = (file: string): string =>
    `trap : TERM; { (exec ${line} 2>&3 3>&-); } 3>&2 2>/dev/null; set -- $?; kill -0 -1 2>/dev/null && : >${shellWord(file)}; exit $1`;
  return [
    `cd ${shellWord(cwd)} || exit 126`,
    'unset OLDPWD',
    `export ${assignments(true).join(' ')}`,
    marker === null ? `exec ${line}` : watched(marker),
  ].join('\n');
}
