import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { unescape } from 'node:querystring';
import { CapstanError, codeOf, messageOf } from '../../common/errors.ts';
import { withoutCredentials } from '../../common/url.ts';
import type { Environment } from '../../system/paths.ts';

export type Setting = readonly [key: string, value: string];

export interface GitOptions {
  cwd?: string;
  input?: string | Uint8Array;
  env?: Environment;
  config?: readonly Setting[];
  /** Give a failure as a result instead of throwing. */
  allowFailure?: boolean;
  signal?: AbortSignal;
  /** Follows the percentages that git prints, with the name of their phase. Errors leave those lines out. */
  onPercent?: (percent: number, phase: string) => void;
}

export type GitProcess = ChildProcessWithoutNullStreams;
type GitOutcome = { code: number; stderr: string };

export class GitError extends CapstanError {
  override name = 'GitError';

  constructor(
    command: string,
    readonly stderr: string,
  ) {
    super(`git ${command} failed: ${stderr}`);
  }
}

/** The git variables that say who the user is and how to reach a server. Others could point git at another repository. */
const INHERITED = /^GIT_(AUTHOR_|COMMITTER_|CONFIG_|SSH|SSL_|PROXY_|HTTP_|EXEC_PATH$|ALLOW_PROTOCOL$|CEILING_)/;

const QUIET: Environment = {
  GIT_TERMINAL_PROMPT: '0',
  GIT_ASKPASS: '',
  SSH_ASKPASS_REQUIRE: 'never',
  GCM_INTERACTIVE: 'never',
  GIT_OPTIONAL_LOCKS: '0',
  GIT_NO_REPLACE_OBJECTS: '1',
  GIT_NO_LAZY_FETCH: '1',
  LC_ALL: 'C',
};

const NO_HOOKS_OR_GC: Setting[] = [
  ['core.hooksPath', '/dev/null'],
  ['core.fsmonitor', 'false'],
  ['gc.auto', '0'],
  ['maintenance.auto', 'false'],
];

const PROGRESS_LINE = /^([A-Z][a-z ]+): +(?:(\d+)%|\d+)[^\r\n]*[\r\n]/gm;

export function diskFull(cause: unknown): CapstanError {
  const fix = 'Free some space ("capstan prune" helps), then resume the run.';
  return new CapstanError(`The disk that holds the workspace is full. ${fix}`, { cause });
}

/** Runs git with no hooks, no prompts and no terminal. */
export class Git {
  private constructor(
    private readonly env: Environment,
    private readonly cwd: string,
  ) {}

  /** Git with the user's configuration, for their repositories and their servers. */
  static forUser(env: Environment): Git {
    const kept = Object.entries(env).filter(([name]) => !name.startsWith('GIT_') || INHERITED.test(name));
    return new Git({ PATH: process.env.PATH, ...Object.fromEntries(kept), ...QUIET }, '/');
  }

  /** The same without the machine's configuration, so that results are alike everywhere. */
  isolated(): Git {
    return this.with({
      GIT_CONFIG_GLOBAL: '/dev/null',
      GIT_CONFIG_NOSYSTEM: '1',
      GIT_ATTR_NOSYSTEM: '1',
      XDG_CONFIG_HOME: '/dev/null',
      GIT_CONFIG_COUNT: undefined,
      GIT_CONFIG_PARAMETERS: undefined,
    });
  }

  with(env: Environment, cwd = this.cwd): Git {
    return new Git({ ...this.env, ...env }, cwd);
  }

  in(cwd: string): Git {
    return this.with({}, cwd);
  }

  start(args: readonly string[], options: GitOptions = {}): GitProcess {
    const env: NodeJS.ProcessEnv = { ...this.env, GIT_PROGRESS_DELAY: options.onPercent && '0', ...options.env };
    let count = Number(env.GIT_CONFIG_COUNT) || 0;
    for (const [key, value] of [...NO_HOOKS_OR_GC, ...(options.config ?? [])]) {
      env[`GIT_CONFIG_KEY_${count}`] = key;
      env[`GIT_CONFIG_VALUE_${count++}`] = value;
    }
    env.GIT_CONFIG_COUNT = String(count);
    // A session of its own has no terminal for ssh to prompt on, and can be ended whole.
    const child = spawn('git', ['-C', options.cwd ?? this.cwd, ...args], { env, detached: true });
    // Git may exit without reading its input; its status tells why.
    child.stdin.on('error', () => {});
    return child;
  }

  async run(args: readonly string[], options: GitOptions = {}): Promise<GitOutcome & { stdout: Buffer }> {
    options.signal?.throwIfAborted();
    const child = this.start(args, options);
    const chunks: Buffer[] = [];
    child.stdout.on('data', (chunk: Buffer) => chunks.push(chunk));
    child.stdin.end(options.input);
    return { ...(await finished(child, options)), stdout: Buffer.concat(chunks) };
  }

  /** Standard output without its last newline. */
  async text(args: readonly string[], options?: GitOptions): Promise<string> {
    return (await this.run(args, options)).stdout.toString().replace(/\n$/, '');
  }

  /** Like `text`, for a question that git answers with a failure when there is no such thing. */
  async find(args: readonly string[], options?: GitOptions): Promise<string | null> {
    const { code, stdout } = await this.run(args, { ...options, allowFailure: true });
    return code === 0 ? stdout.toString().replace(/\n$/, '') : null;
  }
}

/** Waits for a started git, and ends it if the signal fires. */
export function finished(child: GitProcess, options: GitOptions = {}): Promise<GitOutcome> {
  const { signal, allowFailure, onPercent } = options;
  return new Promise((resolve, reject) => {
    let stderr = '';
    const stop = (): void => {
      try {
        if (child.pid !== undefined) process.kill(-child.pid, 'SIGTERM');
      } catch {
        // It has ended already.
      }
    };
    signal?.addEventListener('abort', stop);
    child.stderr.setEncoding('utf8').on('data', (text: string) => {
      stderr += text;
      if (!onPercent) return;
      stderr = stderr.replace(PROGRESS_LINE, (_, phase: string, percent?: string) => {
        if (percent) onPercent(Number(percent), phase);
        return '';
      });
    });
    child.on('error', (cause) => {
      const why = codeOf(cause) === 'ENOENT' ? 'it is not on PATH' : messageOf(cause);
      reject(new CapstanError(`Capstan cannot run git: ${why}. Install git 2.32 or later.`, { cause }));
    });
    child.on('close', (code, killedBy) => {
      signal?.removeEventListener('abort', stop);
      if (signal?.aborted) return reject(signal.reason as Error);
      if (code === 0 || allowFailure) return resolve({ code: code ?? 128, stderr });
      const error = new GitError(child.spawnargs[3]!, stderr.trim() || `it ended with ${killedBy ?? code}`);
      reject(/No space left|Out of diskspace|quota exceeded/i.test(stderr) ? diskFull(error) : error);
    });
  });
}

/** Gives the token for a private remote, if there is one for its host. */
export type TokenSource = (url: string) => Promise<string | undefined>;

/** Whether git would take this for a URL, `git@host:path` included, rather than a path. */
export function isUrl(location: string): boolean {
  return /^[a-z][a-z0-9+.-]*:\/\//i.test(location) || /^[\w.@-]+:(?!:)/.test(location);
}

const STALL_TIMEOUT: Setting[] = [
  ['http.lowSpeedLimit', '1'],
  ['http.lowSpeedTime', '60'],
];

const HELPER = '!f() { printf "username=%s\\npassword=%s\\n" "$CAPSTAN_GIT_USER" "$CAPSTAN_GIT_PASSWORD"; }; f';

/**
 * How to reach `withoutCredentials(url)`. The secret travels in git's environment, to a credential helper bound to the
 * URL's host: unlike a header, that is not sent on after a redirect. The user's helpers are off, so none stores it.
 */
export async function accessTo(url: string, token: TokenSource | undefined): Promise<GitOptions> {
  if (!/^https?:\/\//i.test(url) || !URL.canParse(url)) return {};
  const web = new URL(url);
  const confidential = web.protocol === 'https:' || ['127.0.0.1', 'localhost', '[::1]'].includes(web.hostname);
  const password = unescape(web.password) || (confidential ? await token?.(withoutCredentials(url)) : undefined);
  if (!password && !web.username) return { config: STALL_TIMEOUT };
  const user = unescape(web.username) || 'x-access-token';
  const reset: Setting[] = password ? [['credential.helper', '']] : [];
  return {
    config: [...STALL_TIMEOUT, ...reset, [`credential.${web.origin}.helper`, HELPER]],
    env: { CAPSTAN_GIT_USER: user, CAPSTAN_GIT_PASSWORD: password ?? '' },
  };
}
