// The HTTP face of webhook triggers: POST /hooks/NAME.
import { once } from 'node:events';
import type { Server } from 'node:http';
import { type AddressInfo, isIPv6 } from 'node:net';
import { createAdaptorServer } from '@hono/node-server';
import { Hono } from 'hono';
import { bodyLimit } from 'hono/body-limit';
import type { Receipt, Triggers } from '../../client/index.ts';
import { CapstanError, codeOf, messageOf } from '../../common/errors.ts';

export type Answer = Receipt | { outcome: 'too_large' | 'unavailable'; reason: string };

export interface ReceiverOptions {
  host: string;
  port: number;
  /** Hears of each delivery to a trigger that exists. */
  onAnswer(trigger: string, answer: Answer): void;
}

export interface Receiver {
  /** By trigger. */
  urls: Record<string, string>;
  /** Takes no more deliveries, and answers those under way. */
  close(): Promise<void>;
}

/** GitHub sends none larger. */
const MAX_BODY_MIB = 25;
/** GitHub waits ten seconds for an answer. */
const REPLY_TIMEOUT_MS = 8000;
/** For a request to arrive in full. */
const REQUEST_MS = 30_000;

const STATUSES: Record<Answer['outcome'], number> = {
  started: 202,
  duplicate: 200,
  ignored: 200,
  unauthorized: 401,
  unknown: 404,
  too_large: 413,
  invalid: 422,
  unavailable: 503,
};

const AGAIN = 'Send the delivery again: it will start no second run.';

const respond = (answer: Answer): Response => Response.json(answer, { status: STATUSES[answer.outcome] });

/** Work that is late goes on, so the log has its outcome even though the sender does not. */
function inTime(work: Promise<Answer>): Promise<Answer> {
  return new Promise((resolve) => {
    const late: Answer = { outcome: 'unavailable', reason: `Temporal or the store is slow to answer. ${AGAIN}` };
    const timer = setTimeout(resolve, REPLY_TIMEOUT_MS, late);
    void work.then(resolve).finally(() => clearTimeout(timer));
  });
}

function routes(triggers: Triggers, options: ReceiverOptions): Hono {
  const noted = (name: string, answer: Answer): Answer => {
    if (triggers.names.includes(name)) options.onAnswer(name, answer);
    return answer;
  };
  const tooLarge: Answer = { outcome: 'too_large', reason: `The body is over the limit of ${MAX_BODY_MIB} MiB.` };
  const bounded = bodyLimit({
    maxSize: MAX_BODY_MIB * 2 ** 20,
    onError: ({ req }) => respond(noted(req.param('name')!, tooLarge)),
  });
  return new Hono({ strict: false })
    .get('/health', (context) => context.json({ ok: true }))
    .post('/hooks/:name', bounded, async ({ req }) => {
      const name = req.param('name');
      const answer = triggers
        .receive(name, { headers: req.raw.headers, body: new Uint8Array(await req.arrayBuffer()) })
        .catch((error: unknown): Answer => ({ outcome: 'unavailable', reason: `${messageOf(error)} ${AGAIN}` }));
      return respond(await inTime(answer.then((given) => noted(name, given))));
    })
    .notFound(() => respond({ outcome: 'unknown', reason: 'Deliveries go by POST to /hooks/NAME.' }))
    .onError(() => respond({ outcome: 'invalid', reason: 'The request did not arrive in full.' }));
}

export async function serveWebhooks(triggers: Triggers, options: ReceiverOptions): Promise<Receiver> {
  const { host, port } = options;
  const server = createAdaptorServer({
    fetch: routes(triggers, options).fetch,
    overrideGlobalObjects: false,
    serverOptions: { requestTimeout: REQUEST_MS, headersTimeout: REQUEST_MS },
  }) as Server;
  await once(server.listen(port, host), 'listening').catch((error: unknown) => {
    const cause = codeOf(error) === 'EADDRINUSE' ? 'the port is in use' : messageOf(error);
    throw new CapstanError(`Cannot listen on ${host}, port ${port}: ${cause}. Choose another --port or --host.`);
  });
  const origin = `http://${isIPv6(host) ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`;
  return {
    urls: Object.fromEntries(triggers.names.map((name) => [name, `${origin}/hooks/${name}`])),
    async close() {
      const timer = setTimeout(() => server.closeAllConnections(), REPLY_TIMEOUT_MS);
      await new Promise((resolve) => server.close(resolve));
      clearTimeout(timer);
    },
  };
}
