// A jail has a loopback of its own, which the browser cannot reach. A relay in the jail starts the `serve` script
// and carries the browser's connections to it, as lines of JSON over the relay's standard input and output.
import net from 'node:net';
import { createInterface } from 'node:readline';
import { finished } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { interpreterOf } from '../../sandbox/launch.ts';
import { listen } from '../../sandbox/network/listen.ts';
import type { Forwards } from '../../visual/browser.ts';
import type { ShellSetting, StepSession } from '../session/session.ts';

export interface Server {
  forwards: Forwards;
  /** The exit code is null if the server was stopped. */
  ended: Promise<{ exitCode: number | null; output: string }>;
}

const KEPT_CHARACTERS = 4000;
/** A process that escaped being killed could hold the output open for ever. */
const LAST_OUTPUT_MS = 1000;

/** Both ways, a line is a connection's number and its next bytes in base 64, or no bytes once it has closed. */
const RELAY = `
const [{ spawn }, fs, net, os, readline] = ['child_process', 'fs', 'net', 'os', 'readline'].map(require);
const [interpreter, ...options] = process.argv.slice(1);
const sockets = new Map();
function start(script) {
  const file = os.tmpdir() + '/serve';
  fs.writeFileSync(file, script);
  spawn(interpreter, [...options, file], { stdio: ['ignore', 2, 2] })
    .on('error', (error) => (console.error(error.message), process.exit(127)))
    .on('exit', (code, signal) => process.exit(code ?? 128 + os.constants.signals[signal]));
}
function connect(id, target) {
  const send = (data) => console.log(JSON.stringify({ id, data }));
  const socket = net.connect(target).on('data', (bytes) => send(bytes.toString('base64')));
  sockets.set(id, socket.on('error', () => {}).on('close', () => (sockets.delete(id), send())));
}
readline.createInterface({ input: process.stdin }).on('line', (line) => {
  const { script, id, target, data } = JSON.parse(line);
  if (script) start(script);
  else if (target) connect(id, target);
  else if (data) sockets.get(id)?.write(data, 'base64');
  else sockets.get(id)?.end();
});
`;
const FROM_RELAY = /^\{"id":(\d+)(?:,"data":"([^"]+)")?\}$/;

export function hostAndPort({ hostname, port, protocol }: URL): string {
  return `${hostname}:${port || (protocol === 'https:' ? 443 : 80)}`;
}

export async function serveInJail(
  session: StepSession,
  script: string,
  setting: ShellSetting,
  urls: string[],
  signal: AbortSignal,
): Promise<Server> {
  const { path, repositories, readable } = setting.workspace;
  const program = await session.services.shells.start({
    ...setting,
    workspace: { path, repositories, readable: [...readable, process.execPath] },
    command: [process.execPath, '-e', RELAY, '--', ...interpreterOf(script)],
    signal,
  });
  let output = '';
  program.stderr.setEncoding('utf8').on('data', (text: string) => {
    session.log.write(text);
    output = (output + text).slice(-KEPT_CHARACTERS);
  });

  // A broken connection shows as the relay's exit, or as a page that does not load.
  const ignore = (): void => {};
  const send = (message: object): void => void program.stdin.write(`${JSON.stringify(message)}\n`);
  const sockets = new Map<number, net.Socket>();
  let connections = 0;
  createInterface({ input: program.stdout })
    .on('error', ignore)
    .on('line', (line: string) => {
      const [, id, data] = FROM_RELAY.exec(line) ?? [];
      if (data) sockets.get(Number(id))?.write(data, 'base64');
      else sockets.get(Number(id))?.end();
    });
  send({ script });

  const forwards: Forwards = new Map();
  for (const target of new Set(urls.map((url) => hostAndPort(new URL(url))))) {
    const [, host, port] = /^\[?(.*?)\]?:(\d+)$/.exec(target)!;
    const entrance = net.createServer((socket) => {
      const id = ++connections;
      sockets.set(id, socket.on('error', ignore));
      send({ id, target: { host, port } });
      socket.on('data', (bytes) => send({ id, data: bytes.toString('base64') }));
      socket.on('close', () => {
        sockets.delete(id);
        send({ id });
      });
    });
    const listener = await listen(entrance);
    void program.exited.then(() => listener.close());
    forwards.set(target, listener.port);
  }

  const ended = program.exited.then(async ({ exitCode }) => {
    const stopped = signal.aborted;
    await Promise.race([finished(program.stderr).catch(ignore), sleep(LAST_OUTPUT_MS, null, { ref: false })]);
    return { exitCode: stopped ? null : exitCode, output };
  });
  return { forwards, ended };
}
