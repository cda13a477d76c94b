// The world outside the cluster: a model provider, and an address that scripts call. It notes all that reaches it.
import { once } from 'node:events';
import http from 'node:http';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { replyTo } from './workload.js';

/** Long enough that faults often land inside a script or a model call. */
const WORK_MS = 250;

export const TOKENS = { input: 10, output: 5 };
/** More input tokens than a run's budget has, and too few to make an agent summarise. */
export const OVERCHARGE = 10_000;

function asStream({ say, calls = [] }, turn, extraTokens) {
  const toolCalls = calls.map(([name, input], index) => ({
    index,
    id: `call_${turn}_${index}`,
    type: 'function',
    function: { name, arguments: JSON.stringify(input) },
  }));
  const events = [
    { choices: [{ index: 0, delta: { role: 'assistant', content: say, tool_calls: toolCalls } }] },
    { choices: [{ index: 0, delta: {}, finish_reason: say ? 'stop' : 'tool_calls' }] },
    { choices: [], usage: { prompt_tokens: TOKENS.input + extraTokens, completion_tokens: TOKENS.output } },
  ];
  return events.map((event) => `data: ${JSON.stringify(event)}\n\n`).join('');
}

/** Serves `/WORKER/script/JOB/RUN/PLACE` and `/WORKER/v1/chat/completions`. */
export async function startWitness(isOvercharged) {
  const sightings = [];

  async function answer(request) {
    const at = Date.now();
    const url = new URL(request.url, 'http://witness');
    const [, worker, kind, job, run, ...place] = url.pathname.split('/');
    if (kind === 'script') {
      sightings.push({ at, worker, job, run, place: place.join('/'), what: `script${url.search}` });
      return '';
    }
    const { messages } = await json(request);
    const [, asker, where] = /\[(\w+) ([\w/]+)\]/.exec(JSON.stringify(messages));
    const turn = messages.filter(({ role }) => role === 'assistant').length;
    sightings.push({ at, worker, job: asker, place: where, what: `model call ${turn + 1}` });
    return asStream(replyTo(where, turn, messages), turn, isOvercharged(asker) ? OVERCHARGE : 0);
  }

  const server = http.createServer(async (request, response) => {
    const [body] = await Promise.all([answer(request).catch(() => undefined), sleep(WORK_MS)]);
    response.writeHead(body === undefined ? 400 : 200, { 'content-type': 'text/event-stream' }).end(body);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    sightings,
    close() {
      server.closeAllConnections();
      server.close();
    },
  };
}
