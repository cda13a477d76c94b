import { shellWord } from '../../common/shell-word.ts';

/** Where the proxy appears on the jail's own loopback. An unusual port, as steps start servers there too. */
export const BRIDGE_PORT = 31280;

const PROXY_VARIABLES = ['HTTP_PROXY', 'HTTPS_PROXY', 'ALL_PROXY'];

/** What tools read to find a proxy. With no proxy they are emptied: the worker's own is out of reach. */
export function proxyVariables(url: string, alsoForLoopback: boolean): Record<string, string> {
  const settings = [
    ...PROXY_VARIABLES.map((name) => [name, url] as const),
    ['NO_PROXY', alsoForLoopback ? '' : 'localhost,127.0.0.1,::1'] as const,
  ];
  const bothCases = settings.flatMap(([name, value]) => [[name, value] as const, [name.toLowerCase(), value] as const]);
  return { ...Object.fromEntries(bothCases), ...(url && { NODE_USE_ENV_PROXY: '1' }) };
}

/** Lines that carry the jail's loopback port to the proxy's socket, and wait until that listens. */
export function bridgeLines(socat: string, socketFile: string): string[] {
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
export function entryScript(command: string[], cwd: string, env: Readonly<Record<string, string>>): string {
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
