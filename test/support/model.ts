// A model provider on loopback that follows a script, in any of the three protocols.
import http from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { PROTOCOLS, type ModelAnswer, type ProtocolName, type SeenRequest } from './model-protocols.ts';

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

export async function startModel(
  script: ModelScript = () => stop(),
  speaks: ProtocolName = 'compatible',
): Promise<ScriptedModel> {
  const requests: SeenRequest[] = [];
  const server = http.createServer(async (request, response) => {
    const protocol = Object.values(PROTOCOLS).find(({ path }) => request.url === path);
    if (!protocol) return void response.writeHead(404).end('No such page');
    const body = await json(request);
    const seen: SeenRequest = { ...protocol.read(body), body, headers: request.headers, number: requests.length };
    requests.push(seen);
    const complaint = protocol.complaint(body);
    const answer: ModelAnswer = complaint ? { status: 400, error: { message: complaint } } : await script(seen);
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
    response.writeHead(200, { 'content-type': 'text/event-stream' });
    response.end(sent.map((event) => `data: ${JSON.stringify(event)}\n\n`).join(''));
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
