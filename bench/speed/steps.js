// What one more step costs.
import http from 'node:http';
import { once } from 'node:events';
import { json } from 'node:stream/consumers';
import { inRounds, slope, whole } from './measure.js';

export const runChain = (lab, step, options) => (length) => lab.capstan(['run', lab.chain(length, step)], options);

export async function steps(lab, rounds) {
  const stock = await lab.stock();
  const { ours, onStock, onTuned } = await inRounds(rounds, {
    ours: slope(runChain(lab)),
    onStock: slope((length) => lab.bare(stock, length)),
    onTuned: slope((length) => lab.bare(lab.tuned, length)),
  });
  return [
    { work: 'One more trivial step', ours, beside: 'A bash activity, stock server', theirs: onStock, target: 1 },
    { work: 'One more trivial step', ours, beside: 'A bash activity, tuned server', theirs: onTuned, target: 1.5 },
  ];
}

export async function edits(lab, rounds) {
  const cwd = lab.repository('large', 10_000);
  const edit = runChain(lab, { run: 'echo more >> part7/file350.txt' }, { cwd });
  await edit(1);
  const { ours, trivial, status } = await inRounds(rounds, {
    ours: slope(edit),
    trivial: slope(runChain(lab)),
    status: whole(() => lab.timed('git', ['status'], { cwd })),
  });
  const theirs = trivial.map((ms, round) => ms + status[round]);
  return [
    {
      work: 'A step that edits one file of 10,000',
      ours,
      beside: 'The trivial step and `git status`',
      theirs,
      target: 1.5,
    },
  ];
}

export async function sandboxes(lab, rounds) {
  const types = ['host', 'virtual', 'jail'];
  const samples = await inRounds(
    rounds,
    Object.fromEntries(types.map((sandbox) => [sandbox, slope(runChain(lab, { sandbox, run: 'true' }))])),
  );
  return types.slice(1).map((type) => ({
    work: `One more trivial step in \`${type}\``,
    ours: samples[type],
    beside: 'The same on `host`',
    theirs: samples.host,
  }));
}

/** A model that answers at once: it reads a file until the turn that its instructions name, and then stops. */
async function instantModel() {
  const server = http.createServer(async (request, response) => {
    const { messages } = await json(request);
    const turn = messages.filter(({ role }) => role === 'assistant').length + 1;
    const isLast = JSON.stringify(messages.slice(0, 2)).includes(`Stop at turn ${turn}.`);
    const [name, input] = isLast ? ['stop', { output: 'done' }] : ['read_file', { path: 'part0/file0.txt' }];
    const call = {
      index: 0,
      id: `call${turn}`,
      type: 'function',
      function: { name, arguments: JSON.stringify(input) },
    };
    const choice = { index: 0, delta: { role: 'assistant', tool_calls: [call] }, finish_reason: 'tool_calls' };
    response.writeHead(200, { 'content-type': 'text/event-stream' });
    response.end(
      `data: ${JSON.stringify({ choices: [choice], usage: { prompt_tokens: 10, completion_tokens: 5 } })}\n\ndata: [DONE]\n\n`,
    );
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server.unref();
}

export async function turns(lab, rounds) {
  const model = await instantModel();
  const env = { CAPSTAN_MODEL: 'compatible/instant', CAPSTAN_MODEL_URL: `http://127.0.0.1:${model.address().port}/v1` };
  const agent = (length) => lab.chain(1, { agent: { instructions: `Stop at turn ${length}.`, max_turns: 200 } });
  const { ours, theirs } = await inRounds(rounds, {
    ours: slope((length) => lab.capstan(['run', agent(length)], { env })),
    theirs: slope((length) => lab.bare(lab.tuned, 2 * length, 'nothing')),
  });
  model.close();
  return [{ work: 'One more agent turn, instant model', ours, beside: 'Two empty activities', theirs, target: 2 }];
}
