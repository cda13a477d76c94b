// A jail has a loopback of its own, which the browser cannot reach. A relay in the jail starts the `serve` script
// and carries the browser's connections to it, each as an HTTP/2 stream over the relay's standard input and output.
import http2 from 'node:http2';
import net from 'node:net';
import { Duplex, pipeline } from 'node:stream';
import { finished } from 'node:stream/promises';
import { interpreterOf } from '../shell/interpreter.ts';
import { listen } from '../shell/network/listen.ts';
import type { ShellSetting, StepSession } from '../steps/session.ts';

/** From a server's `host:port` to the port on this machine that leads there. */
export type Forwards = Map<string, number>;

export interface Server {
  forwards: Forwards;
  /** The exit code is null if the server was stopped. */
  ended: Promise<{ exitCode: number | null; output: string }>;
}

const KEPT_CHARACTERS = 4000;

const RELAY = `
const [{ spawn }, fs, http2, net, os, { Duplex, pipeline }] = ['child_process', 'fs', 'http2', 'net', 'os', 'stream'].map(require);
const [interpreter, ...options] = process.argv.slice(1);
const script = os.tmpdir() + '/serve';
const start = () =>
  spawn(interpreter, [...options, script], { stdio: ['ignore', 2, 2] })
    .on('error', (error) => (console.error(error.message), process.exit(127)))
    .on('exit', (code, signal) => process.exit(code ?? 128 + os.constants.signals[signal]));
http2.createServer().on('stream', (stream, { address, port }) => {
  stream.respond();
  if (port) pipeline(stream, net.connect({ host: address, port }), stream, () => {});
  else pipeline(stream, fs.createWriteStream(script), start);
}).emit('connection', Duplex.from({ readable: process.stdin, writable: process.stdout }));
`;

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
  const pipes = Duplex.from({ readable: program.stdout, writable: program.stdin }).on('error', ignore);
  const link = http2.connect('http://relay', { createConnection: () => pipes }).on('error', ignore);
  const open = (headers: http2.OutgoingHttpHeaders): Duplex => link.request({ ':method': 'POST', ...headers });
  open({}).on('error', ignore).end(script);

  const forwards: Forwards = new Map();
  for (const target of new Set(urls.map((url) => hostAndPort(new URL(url))))) {
    const [, address, port] = /^\[?(.*?)\]?:(\d+)$/.exec(target)!;
    const entrance = net.createServer((socket) => {
      if (link.destroyed || link.closed) socket.destroy();
      else pipeline(socket, open({ address, port }), socket, ignore);
    });
    const listener = await listen(entrance as Parameters<typeof listen>[0]);
    void program.exited.then(() => listener.close());
    forwards.set(target, listener.port);
  }

  const ended = program.exited.then(async ({ exitCode }) => {
    const stopped = signal.aborted;
    await finished(program.stderr).catch(ignore);
    link.destroy();
    return { exitCode: stopped ? null : exitCode, output };
  });
  return { forwards, ended };
}
