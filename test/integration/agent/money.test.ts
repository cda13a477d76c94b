import { setTimeout as sleep } from 'node:timers/promises';
import type { Usage } from '../../../client/index.ts';
import { useAgents } from './fixture.ts';

const agents = useAgents();
const { harness } = agents;

/** A call of 1,000 tokens in and 100 out costs two dollars. */
const prices = { 'compatible/scripted': { input: 1000, output: 10_000 } };
const ANSWER = { say: 'Yes.', usage: [1000, 100] as [number, number] };
const loop = (items: number, concurrency: number): object => ({
  id: 'each',
  for_each: { from: `{{ range(end=${items}) }}`, concurrency, prompt: 'Is it so?' },
});

it('shows the cost of a loop as it runs, of each step, and of a run with the one that it resumes', async () => {
  let second: Usage | undefined;
  const steps = [{ id: 'first', prompt: 'Hello.' }, loop(2, 1)];
  let id = '';
  agents.model.follow(async ({ number }) => {
    if (number === 2) second = (await harness.capstan.status(id)).current!.usage;
    return ANSWER;
  });
  id = await harness.begin({ prices, steps });
  const run = await harness.capstan.follow(id);
  expect([second?.cost_usd, run.step_usage.each!.cost_usd, run.usage.cost_usd]).toEqual([2, 4, 6]);
  expect(await harness.log(id)).toContain('(1,000 tokens in, 100 out; $2.00)');

  const again = await harness.capstan.follow(await harness.capstan.resume(id, { from: 'each' }));
  expect([again.usage.cost_usd, again.lineage_usage.cost_usd]).toEqual([4, 10]);
});

it('holds a budget in dollars across parallel items, which wait for the calls under way', async () => {
  agents.model.follow(() => sleep(100, ANSWER));
  const run = await harness.task({ prices, budget: { usd: 7 }, steps: [{ prompt: 'Hello.' }, loop(10, 10)] });
  expect([run.failure!.message, run.usage.cost_usd, agents.model.requests.length]).toEqual([
    expect.stringContaining('budget of $7.00 ($8.00 used) is spent. Raise budget.usd'),
    8,
    4,
  ]);
});

it('makes no call under a budget in dollars to a model whose price is unknown', async () => {
  agents.model.follow(() => ANSWER);
  const named = { id: 'ask', agent: { instructions: 'Work.', model: 'compatible/{{ outputs.name | trim }}' } };
  const messages = [];
  for (const steps of [
    [{ run: 'true' }, loop(1, 1)],
    [{ id: 'name', run: 'echo other' }, named],
  ]) {
    const { failure, path } = await harness.task({ budget: { usd: 1 }, steps });
    messages.push([path, /The price of \S+ is unknown/.exec(failure!.message)?.[0]]);
  }
  expect([messages, agents.model.requests]).toEqual([
    [
      [[], 'The price of compatible/scripted is unknown'],
      [['name', 'ask'], 'The price of compatible/other is unknown'],
    ],
    [],
  ]);
});
