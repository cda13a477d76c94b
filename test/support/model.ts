// A model provider on loopback that follows a script, in any of the protocols.
import http from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { crc32 } from 'node:zlib';
import { type ModelAnswer, type ProtocolName, PROTOCOLS, type SeenRequest } from './model-protocols.ts';

export type { ModelAnswer, ProtocolName, SeenRequest };
export type ModelScript = (request: SeenRequest) => ModelAnswer | Promise<ModelAnswer>;

export interface ScriptedModel {
  url: string;
  /** The variables that make this the worker's model. */
  env: Record<string, string>;
  requests: SeenRequest[];
  /** Changes the script, and forgets the requests so far. */
  follow(script: ModelScript): void;
  close(): Promise<void>;
}

export const call = (name: string, input: unknown = {}): ModelAnswer => ({ calls: [[name, input]] });
export const stop = (output: unknown = 'done'): ModelAnswer => call('stop', { output });

/** Gives these answers turn by turn, and then stops. */
export function inTurns(...answers: ModelAnswer[]): ModelScript {
  return ({ turn }) => answers[turn] ?? stop();
}

/** An event in AWS's binary framing. Claude's own events travel inside a `chunk`. */
function awsFrame(event: object): Buffer {
  const wrapped = 'type' in event ? { chunk: { bytes: Buffer.from(JSON.stringify(event)).toString('base64') } } : event;
  const [type, payload] = Object.entries(wrapped)[0] as [string, unknown];
  const header = (name: string, value: string): Buffer =>
    Buffer.from([name.length, ...Buffer.from(name), 7, 0, value.length, ...Buffer.from(value)]);
  const word = (value: number): Buffer => Buffer.from(value.toString(16).padStart(8, '0'), 'hex');
  const withChecksum = (...parts: Buffer[]): Buffer => Buffer.concat([...parts, word(crc32(Buffer.concat(parts)))]);
  const headers = Buffer.concat([header(':message-type', 'event'), header(':event-type', type)]);
  const body = Buffer.from(JSON.stringify(payload));
  return withChecksum(withChecksum(word(headers.length + body.length + 16), word(headers.length)), headers, body);
}

export async function startModel(
  script: ModelScript = () => stop(),
  speaks: ProtocolName = 'compatible',
  { checksRequests = true } = {},
): Promise<ScriptedModel> {
  const requests: SeenRequest[] = [];
  const server = http.createServer(async (request, response) => {
    const url = request.url!;
    const protocol = Object.values(PROTOCOLS).find(({ path }) => path.test(url.split('?')[0]!));
    if (!protocol) return void response.writeHead(404).end('No such page');
    // Codex tries a WebSocket first, and takes this answer to mean plain HTTP.
    if (request.method !== 'POST') return void response.writeHead(426).end();
    const body = await json(request);
    const seen: SeenRequest = { ...protocol.read(body), url, body, headers: request.headers, number: requests.length };
    requests.push(seen);
    const rejection = checksRequests && protocol.rejection(body);
    const answer: ModelAnswer = rejection ? { status: 400, error: { message: rejection } } : await script(seen);
    if (answer.status) {
      response.writeHead(answer.status, { 'content-type': 'application/json', ...answer.headers });
      return void response.end(
        JSON.stringify({
          type: 'error',
          error: { type: 'error', message: `Scripted ${answer.status}`, ...(answer.error as object) },
        }),
      );
    }
    if (answer.whole) {
      return void response.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify(answer.whole));
    }
    const events = protocol.write(answer, `${seen.number}`);
    const sent = answer.breakOff
      ? [...events.slice(0, 2), ...(answer.error ? [{ type: 'error', sequence_number: 2, error: answer.error }] : [])]
      : events;
    if (url.startsWith('/model/')) {
      response.writeHead(200, { 'content-type': 'application/vnd.amazon.eventstream' });
      return void response.end(Buffer.concat(sent.map(awsFrame)));
    }
    response.writeHead(200, { 'content-type': 'text/event-stream' });
    const nameOf = (event: object): string => ('type' in event ? `event: ${String(event.type)}\n` : '');
    response.end(sent.map((event) => `${nameOf(event)}data: ${JSON.stringify(event)}\n\n`).join(''));
  });
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/v1`;
  return {
    url,
    env: PROTOCOLS[speaks].env(url),
    requests,
    follow(next) {
      script = next;
      requests.length = 0;
    },
    close() {
      server.closeAllConnections();
      return new Promise((resolve) => server.close(() => resolve()));
    },
  };
}
