// A server at a URL, over streamable HTTP or the older server-sent events. The library follows a redirect only
// within the origin, so the headers reach no other.
import { SSEClientTransport, StreamableHTTPClientTransport, type Transport } from '@modelcontextprotocol/client';
import { messageOf } from '../common/errors.ts';
import { isObject } from '../common/json.ts';
import { outboundFetch } from '../system/outbound.ts';
import type { HttpSettings, Link } from './protocol.ts';

const FAREWELL_MS = 2000;

/** A tool may work in silence for as long as the step lasts, and a stream lies idle between calls. */
const send = outboundFetch(0);

function explain(error: unknown): string {
  const { cause, status } = error as { cause?: unknown; status?: number };
  const said = messageOf(cause ?? error).replace(/^Error POSTing to endpoint: | \(redirectPolicy.*/g, '');
  const text = status ? `It answered ${status}: ${said}` : said;
  const fix = status === 401 || status === 403 ? 'Check its "headers".' : 'Check its "url", and that it is up.';
  return `${text.slice(0, 500).replace(/[.:]?\s*$/, '.')} ${fix}`;
}

/** The same bytes, ending quietly where `body` breaks. `onEnd` hears how they ended. */
function unbreakable(
  body: ReadableStream<Uint8Array>,
  onEnd: (ending: { error: unknown; hadAnswer: boolean }) => void,
): ReadableStream<Uint8Array> {
  const reader = body.getReader();
  let [tail, hadAnswer] = ['', false];
  return new ReadableStream({
    async pull(controller) {
      const { value, error } = await reader.read().then(
        ({ value }) => ({ value, error: undefined }),
        (error: unknown) => ({ value: undefined, error }),
      );
      if (!value) {
        onEnd({ error, hadAnswer });
        return controller.close();
      }
      if (!hadAnswer) {
        const text = tail + Buffer.from(value).toString('latin1');
        [tail, hadAnswer] = [text.slice(-'"result"'.length), /"(result|error)"/.test(text)];
      }
      controller.enqueue(value);
    },
    cancel: () => reader.cancel().catch(() => {}),
  });
}

/** Unlike a notification, or an answer to the server. */
function isRequest({ body }: RequestInit): boolean {
  const message: unknown = typeof body === 'string' ? JSON.parse(body) : null;
  return isObject(message) && 'method' in message && 'id' in message;
}

export function httpLink({ url, headers }: HttpSettings): Link {
  const lost = new AbortController();

  /** The library waits for ever on an answer whose stream breaks or ends without it, so that is noticed here. */
  const watched =
    (answersTo: string): typeof fetch =>
    async (address, init = {}) => {
      const { method = 'GET' } = init;
      if (method === 'DELETE') return send(address, { ...init, signal: AbortSignal.timeout(FAREWELL_MS) });
      const response = await send(address, init);
      if (method !== answersTo || !response.ok || !response.body) return response;
      const body = unbreakable(response.body, ({ error, hadAnswer }) => {
        // The older transport has one stream for all its answers, so any end of that is a loss.
        const isLoss = error || method === 'GET' || (!hadAnswer && isRequest(init));
        if (isLoss && !init.signal?.aborted) lost.abort(error ?? 'It closed the connection.');
      });
      return new Response(body, response);
    };

  const streamable = (): Transport => {
    const transport = new StreamableHTTPClientTransport(new URL(url), {
      requestInit: { headers },
      fetch: watched('POST'),
    });
    const close = transport.close.bind(transport);
    transport.close = () => transport.terminateSession().then(close, close);
    return transport;
  };
  const events = (): Transport =>
    new SSEClientTransport(new URL(url), { requestInit: { headers }, fetch: watched('GET') });

  return {
    attempts: [{ transport: streamable }, { transport: streamable, isStateless: true }, { transport: events }],
    lost: lost.signal,
    explain: (error) => Promise.resolve(explain(error)),
    stop: () => Promise.resolve(),
  };
}
