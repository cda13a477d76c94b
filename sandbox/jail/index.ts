import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { shellWord } from '../../common/shell-word.ts';
import { findProgram } from '../files.ts';
import type { Supervisor } from '../host/supervisor.ts';
import type { Launch } from '../launch.ts';
import type { Listener } from '../network/listen.ts';
import type { NetworkPolicy } from '../network/policy.ts';
import type { ShellsOptions, ShellWorkspace } from '../types.ts';
import { isolationArguments, mountArguments, seccompHelper } from './bubblewrap.ts';
import { BRIDGE_PORT, bridgeLines, entryScript, proxyVariables } from './entry.ts';
import { rustupHome } from './toolchains.ts';
import { Views, type View } from './view.ts';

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
