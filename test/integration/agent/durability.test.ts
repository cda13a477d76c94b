import { ACTIVITIES } from '../../../activities/index.ts';
import { Capstan, type CustomTool, type RunSummary } from '../../../client/index.ts';
import type { MoveInput } from '../../../steps/conversation/move.ts';
import type { ActivityContext } from '../../../steps/session/context.ts';
import { openStore } from '../../../store/index.ts';
import { findServer } from '../../../worker/server/index.ts';
import { createServices } from '../../../worker/services.ts';
import { git } from '../../support/git.ts';
import { gate, until } from '../../support/harness.ts';
import { call, inTurns, stop } from '../../support/model.ts';
import { agentTask, CODING, useAgents } from './fixture.ts';

const agents = useAgents();
const { harness } = agents;

async function historyOf(workflowId: string, runId?: string) {
  return (await harness.temporal.workflow.getHandle(workflowId, runId).fetchHistory()).events!;
}

it('repeats only the tool call and the model call that a crash interrupts, within the same budget', async () => {
  const calls: [string, unknown][] = [
    ['shell', { command: 'echo once | tee -a "$OUT/count" >> notes' }],
    ['shell', { command: `echo half key-for-openai >> notes; ${gate('batch')}` }],
  ];
  const asked = (name: string): number[][] =>
    agents.model.requests.filter(({ text }) => text.includes(name)).map(({ turn, results }) => [turn, results.length]);
  agents.model.follow(({ turn, text }) => {
    if (text.includes('Writer!')) return turn === 0 ? { calls } : stop();
    if (turn === 0) return call('read_artifact');
    return asked('Reader!').length === 2 ? new Promise(() => {}) : stop();
  });
  const for_each = { from: '["Writer", "Reader"]', agent: { ...CODING, instructions: '{{ for_each.value }}!' } };
  const local = await harness.shareServer();
  const job = harness.start(['run', harness.file({ budget: { model_calls: 4 }, steps: [{ for_each }] })], local);
  await until(
    () => harness.out('batch').endsWith('\n') && asked('Reader!').length === 2,
    () => job.stderr,
  );
  job.child.kill('SIGKILL');
  await job.ended;
  harness.open('batch');

  const attached = await harness.start(['attach', harness.out('batch').trim(), '--json'], local).ended;
  expect(attached.code).toBe(0);
  const run = JSON.parse(attached.stdout) as RunSummary;
  expect([harness.out('count'), git(harness.repo, 'show', `${run.branch}:notes`)]).toEqual([
    'once\n',
    'once\nhalf key-for-openai',
  ]);
  expect(asked('Writer!').join(' ')).toBe('0,0 1,2');
  expect([run.usage.model_calls, asked('Reader!').join(' ')]).toEqual([4, '0,0 1,1 1,1']);
});

describe('an activity whose end Temporal never heard of', () => {
  let context: ActivityContext;
  let input: MoveInput;
  beforeAll(async () => {
    agents.model.follow(() => ({ say: 'Paid for.' }));
    const { id } = await harness.task({
      steps: [{ prompt: 'Hello.', timeout: '10m' }, { feedback: { value: 'Go on?' } }],
    });
    const scheduled = (await historyOf(id)).map((event) => event.activityTaskScheduledEventAttributes);
    const [payload] = scheduled.find((activity) => activity?.activityType!.name === 'askPrompt')!.input!.payloads!;
    input = JSON.parse(Buffer.from(payload!.data!).toString()) as MoveInput;
    const services = createServices(harness.env, await openStore(harness.env), (await findServer(harness.env))!, {});
    context = { services, signal: new AbortController().signal, epoch: 1, again: true, confirm: async () => {} };
  });

  it('gives the stored reply when another worker is sent it again, and is charged once', async () => {
    expect(await ACTIVITIES.askPrompt(context, input)).toMatchObject({
      result: { output: { inline: 'Paid for.' } },
    });
    expect([agents.model.requests.length, (await harness.capstan.status(input.call.run.id)).usage.model_calls]).toEqual(
      [1, 1],
    );
  });

  it("is given what is left of the step's working time, however long ago the step began", async () => {
    const visit = { number: 1, startedAt: '2020-01-01T00:00:00.000Z' };
    const after = (spentMs: number): Promise<unknown> =>
      ACTIVITIES.askPrompt(context, {
        call: { ...input.call, visit, key: `1-spent${spentMs}` },
        move: { ...input.move, spentMs },
      });
    expect(await after(60_000)).toMatchObject({ result: { ok: true } });
    agents.model.follow(() => new Promise(() => {}));
    expect(await after(599_999)).toMatchObject({ result: { reason: expect.stringContaining('Timed out after 10m') } });
  });
});

it('stops a model call on a cancel', async () => {
  agents.model.follow(() => new Promise(() => {}));
  const id = await harness.begin(agentTask());
  await until(() => agents.model.requests.length === 1);
  expect((await harness.capstan.cancel(id)).status).toBe('cancelled');
});

it("runs a worker's own tool for the agent that names it, and no agent whose shell the worker refuses", async () => {
  const greet: CustomTool = {
    name: 'greet',
    description: 'Greets.',
    schema: { type: 'object', properties: { name: { type: 'string' } }, required: ['name'] },
    run({ name }, { stepId }) {
      if (name === 'nobody') throw new Error('Nobody is there.');
      return { greeted: name, by: stepId };
    },
  };
  agents.model.follow(
    inTurns({
      calls: [
        ['greet', { name: 'all' }],
        ['greet', { name: 'nobody' }],
      ],
    }),
  );
  const env = { ...harness.env, ...(await harness.shareServer()) };
  const capstan = await Capstan.open({ env, cwd: harness.repo, tools: [greet], requireSandbox: true });
  const steps = [{ tools: [{ name: 'greet' }] }, CODING].map((agent) => ({
    agent: { instructions: 'Work.', ...agent },
  }));
  const run = await capstan
    .start({ manifest: harness.file({ steps }) })
    .then((id) => capstan.follow(id))
    .finally(() => capstan.close());
  expect([run.failure, agents.model.requests.length]).toEqual([
    { step: 'step-2', message: expect.stringContaining('requires a sandbox') },
    2,
  ]);
  expect(agents.model.requests[1]!.results).toEqual(['{"greeted":"all","by":"step-1"}', 'Nobody is there.']);
});

describe('a budget', () => {
  const fanOut = (items: number, budget: object): object => ({
    budget,
    steps: [
      {
        id: 'each',
        continue_on_error: true,
        for_each: { from: `{{ range(end=${items}) }}`, concurrency: 6, prompt: 'Hello.' },
      },
      { id: 'after', run: 'true' },
    ],
  });

  it('lets a run make exactly its calls, not counting those that were turned down', async () => {
    agents.model.follow(({ number }) =>
      number < 2 ? { status: 429, headers: { 'retry-after': '0' } } : { say: 'Hi.' },
    );
    const run = await harness.task(fanOut(6, { model_calls: 6 }));
    expect([run.outputs.each, run.usage.model_calls]).toEqual([Array(6).fill('Hi.'), 6]);
  });

  it('holds across parallel items, and ends the run whatever continue_on_error says', async () => {
    agents.model.follow(() => ({ say: 'Hi.' }));
    const run = await harness.task(fanOut(12, { model_calls: 4 }));
    expect([run.status, run.path, run.failure!.message]).toEqual([
      'failed',
      ['each'],
      expect.stringContaining('budget.model_calls'),
    ]);
    expect(agents.model.requests.length).toBeLessThanOrEqual(4);
  });

  it('stops an agent that has spent its tokens, in a run that resumes with more', async () => {
    agents.model.follow(inTurns(call('list_files'), call('list_files')));
    const spent = await harness.task(agentTask({}, { retry: { attempts: 3 } }, { budget: { tokens: 30 } }));
    expect([spent.failure!.message, agents.model.requests.length]).toEqual([expect.stringContaining('30 tokens'), 2]);
    const manifest = harness.file(agentTask({}, { retry: { attempts: 3 } }, { budget: { tokens: 45 } }));
    expect((await harness.capstan.follow(await harness.capstan.resume(spent.id, { manifest }))).status).toBe(
      'succeeded',
    );
  });
});
