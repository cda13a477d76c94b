// Agents and prompts in whole runs. The cases of one step are in test/unit/steps/agent/.
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { ACTIVITIES } from '../../../activities/index.ts';
import { Capstan, type CustomTool, type RunSummary, type Usage } from '../../../client/index.ts';
import type { MoveInput } from '../../../steps/conversation/move.ts';
import type { ActivityContext } from '../../../steps/session/context.ts';
import { openStore } from '../../../store/index.ts';
import { findServer } from '../../../worker/server/index.ts';
import { createServices } from '../../../worker/services.ts';
import { agentTask, CODING, SECRET, shell } from '../../support/agents/tasks.ts';
import { git } from '../../support/git.ts';
import { gate, until } from '../../support/harness.ts';
import { call, inTurns, stop } from '../../support/model.ts';
import { storedFiles, useAgents } from './fixture.ts';

const agents = useAgents();
const { harness } = agents;
const containing = expect.stringContaining;

/** Has an agent make these calls in one turn, and gives what it was told of each. */
async function callTools(
  calls: [string, unknown][],
  manifest = agentTask(CODING),
): Promise<{ results: string[]; run: RunSummary }> {
  agents.model.follow(inTurns({ calls }));
  const run = await harness.task(manifest);
  expect(run.failure).toBeNull();
  return { results: agents.model.requests[1]!.results, run };
}

describe('an agent', () => {
  it('leaves one commit for its turns, and a transcript', async () => {
    agents.model.follow(
      inTurns(
        {
          say: 'Two files first.',
          calls: [
            ['write_file', { path: 'a', content: 'one\ntwo\n' }],
            ['shell', { command: 'touch b; echo made' }],
          ],
        },
        call('read_file', { path: 'c' }),
        call('delete_file', { path: 'b' }),
      ),
    );
    const run = await harness.task(agentTask(CODING));
    expect(git(harness.repo, 'log', '--format=%s', run.branch!).split('\n')).toEqual(['work: done', 'Start']);
    expect(run.step_usage.work).toEqual({
      model_calls: 4,
      input_tokens: 40,
      cached_input_tokens: 0,
      output_tokens: 20,
      cost_usd: null,
    });
    const log = await harness.log(run.id);
    expect(log).toContain(
      '── Turn 1 ──\nTwo files first.\n(10 tokens in, 5 out)\n→ write_file  a\n  content:\n    one\n    two\n',
    );
    expect(log).toContain('→ shell  touch b; echo made\nmade\n[Exit status 0]\n');
    expect(log).toContain('→ read_file  c\n✗   c does not exist.');
  });

  it('gives an object as it is, any other value bare, and a plain answer under three names', async () => {
    const stop_schema = {
      type: 'object',
      required: ['safe'],
      properties: { safe: { type: 'boolean' }, note: { type: 'string' } },
    };
    const answers = { verdict: call('stop', { safe: true, note: null }), count: stop([1, 2]), plain: stop('fine') };
    agents.model.follow(({ text }) => answers[/Give (\w+)!/.exec(text)![1] as keyof typeof answers]);
    const inner = harness.file({ steps: [{ id: 'c', agent: { instructions: 'Give plain!' } }] });
    const { outputs } = await harness.task({
      steps: [
        { id: 'a', agent: { instructions: 'Give verdict!', stop_schema } },
        { id: 'b', agent: { instructions: 'Give count!', stop_schema: 'integer_array' } },
        { id: 'c', agent: { instructions: 'Give plain!' } },
        { id: 'd', run: 'echo {{ outputs.c }} {{ outputs.c.output }} {{ outputs.c.summary }}' },
        { id: 'e', task: { file: path.basename(inner) } },
        { id: 'f', run: 'echo {{ outputs.e }} {{ outputs.e.c.summary }}' },
      ],
    });
    expect(outputs).toEqual({
      a: { safe: true },
      b: [1, 2],
      c: 'fine',
      d: 'fine fine fine',
      e: { c: 'fine' },
      f: '{"c":"fine"} fine',
    });
  });

  it('fails the run with what it gives to task_failed, and keeps its edits', async () => {
    agents.model.follow(
      inTurns(call('write_file', { path: 'last', content: 'x' }), call('task_failed', { reason: 'stuck' })),
    );
    const run = await harness.task(agentTask(CODING));
    const stuck = { reason: 'stuck' };
    expect([run.status, run.failure!.message, run.outputs.work, run.errors.work]).toEqual([
      'failed',
      'stuck',
      stuck,
      [stuck],
    ]);
    expect(git(harness.repo, 'show', `${run.branch}:last`)).toBe('x');
  });

  it('runs the check of each item, in the conversation of that item', async () => {
    agents.model.follow(({ turn, results }) =>
      turn === 1 && results[0]!.includes('no a\n') ? call('write_file', { path: 'a', content: 'x' }) : stop(),
    );
    const check = 'test -e {{ for_each.value }} || { echo no {{ for_each.value }}; exit 1; }';
    const agent = { ...CODING, instructions: 'Make it.', max_turns: 3, check };
    const run = await harness.task({
      steps: [{ id: 'each', continue_on_error: true, for_each: { from: '["a", "b"]', agent } }],
    });
    expect(git(harness.repo, 'show', `${run.branch}:a`)).toBe('x');
    expect(JSON.stringify(run.errors)).toMatch(/all 3 of its turns.*The check last failed with:\\nno b/);
    expect(run.usage.model_calls).toBe(6);
  });

  it("bounds a long result, and reads the rest and earlier steps' artifacts", async () => {
    agents.model.follow(({ turn, results }) => {
      if (turn === 0) return call('shell', { command: 'seq 50000' });
      const { id } = JSON.parse(/read_artifact with (\{.*?\})/.exec(results[0]!)![1]!);
      const calls: [string, unknown][] = [
        ['read_artifact', { id, offset: 25_000, limit: 1 }],
        ['read_artifact', { id: 'plan' }],
        ['read_artifact', {}],
      ];
      return turn === 1 ? { calls } : stop();
    });
    const run = await harness.task({
      steps: [
        { save_artifact: { name: 'plan', content: 'Go left.' } },
        { agent: { ...CODING, instructions: 'Count.' } },
      ],
    });
    const [long, ...rest] = agents.model.requests[2]!.results;
    expect(long).toMatch(/^1\n2\n[^]{20000,29900}\n50000\n\[Exit status 0\]$/);
    expect(rest).toEqual([
      expect.stringMatching(/^25000\t25000\n/),
      '1\tGo left.',
      expect.stringMatching(/^\w+ {2}plan {2}\(8 bytes\)$/),
    ]);
    expect(await harness.capstan.artifacts(run.id)).toHaveLength(1);
  });

  it('stops a command that prints without end, and takes no stop beside a command that failed', async () => {
    const { results, run } = await callTools([shell('yes'), ['stop', { output: 'Unseen' }]]);
    expect(results).toEqual([expect.stringMatching(/^y\n[^]*more than 16 MiB/), containing('stop was not accepted')]);
    expect([run.outputs.work, Math.max(...storedFiles(harness).map(({ length }) => length)) < 5 << 20]).toEqual([
      'done',
      true,
    ]);
  });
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

describe('a secret', () => {
  it('is never sent to the model, is given to a tool if the model wrote it, and is stored nowhere', async () => {
    const { results, run } = await callTools(
      [
        shell(
          'echo "is $DEPLOY_TOKEN" | tee token; seq 20000; echo "$DEPLOY_TOKEN key=$OPENAI_API_KEY."; mv token .git/',
        ),
        ['read_file', { path: '.git/token' }],
        ['search_code', { pattern: 'hush', path: '.git/token' }],
        shell(`echo ${SECRET} > "$OUT/written"`),
        ['code_facts', { action: 'record', text: `It is ${SECRET}` }],
      ],
      agentTask(CODING, {}, { secrets: ['DEPLOY_TOKEN'] }),
    );
    expect(results.slice(0, 3)).toEqual([
      expect.stringMatching(/^is \*\*\*\n[^]*\*\*\* key=\.\n/),
      '1\tis ***',
      'No match in 1 file.',
    ]);
    expect([harness.out('written'), await harness.log(run.id)]).toEqual([`${SECRET}\n`, containing('echo *** >')]);
    expect(storedFiles(harness).filter((file) => file.includes(SECRET))).toEqual([]);
  });

  it('in an output, an item or an answer reaches scripts as it was, and is stored masked', async () => {
    agents.model.follow(({ tools }) => (tools.length > 0 ? stop(`b ${SECRET}`) : { say: `a ${SECRET}` }));
    const repo = harness.repository({ [`${SECRET}.txt`]: '' });
    const steps = [
      { id: 'a', prompt: 'Say.' },
      { id: 'b', agent: { instructions: 'Say.' } },
      { id: 'c', for_each: { files: '*.txt', run: 'echo c {{ for_each.value }}' } },
      { id: 'd', env: { B: '{{ outputs.b }}' }, run: 'echo {{ outputs.a }} $B {{ outputs.c[0] }} > "$OUT/exact"' },
    ];
    const run = await harness.task({ secrets: ['DEPLOY_TOKEN'], steps }, { repo });
    expect(harness.out('exact')).toBe(`a ${SECRET} b ${SECRET} c ${SECRET}.txt\n`);
    expect([run.outputs, run.warnings]).toEqual([{ a: 'a ***', b: 'b ***', c: ['c ***.txt'], d: '' }, []]);
    expect(storedFiles(harness).filter((file) => file.includes(SECRET))).toEqual([]);
  });

  it("whose mask a model's answer repeats draws a warning", async () => {
    agents.model.follow(({ tools }) => (tools.length > 0 ? stop('image: ***:16') : { say: 'image: ***:16' }));
    const steps = [
      { id: 'old', run: 'echo "image: $DEPLOY_TOKEN:15"' },
      { id: 'a', prompt: 'Update {{ outputs.old }}' },
      { id: 'b', agent: { instructions: 'Update {{ outputs.old }}' } },
    ];
    const run = await harness.task({ secrets: ['DEPLOY_TOKEN'], steps });
    expect(run.warnings.toSorted()).toEqual(['a', 'b'].map((id) => containing(`answer in "${id}" has "image: ***"`)));
  });

  it('in the virtual shell lasts from call to call and across a resume, and stays out of the store', async () => {
    const repo = harness.repository({ 'sub/file': 'x' });
    const look = call('shell', { command: 'ls; echo ${#kept}' });
    agents.model.follow(inTurns(call('shell', { command: 'cd sub; kept=$DEPLOY_TOKEN' }), look, look));
    const task = (model_calls: number): object =>
      agentTask(CODING, { sandbox: 'virtual' }, { secrets: ['DEPLOY_TOKEN'], budget: { model_calls } });
    const spent = await harness.task(task(2), { repo });
    const run = await harness.capstan.follow(
      await harness.capstan.resume(spent.id, { manifest: harness.file(task(3)) }),
    );
    expect([spent.status, run.status, run.warnings]).toEqual(['failed', 'succeeded', []]);
    expect(agents.model.requests[3]!.results.slice(1)).toEqual(
      Array(2).fill(`file\n${SECRET.length}\n[Exit status 0]`),
    );
    expect(storedFiles(harness).filter((file) => file.includes('"snapshot":"') && file.includes('"cwd"'))).toEqual([]);
  });
});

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
    const { events } = await harness.temporal.workflow.getHandle(id).fetchHistory();
    const scheduled = events!.map((event) => event.activityTaskScheduledEventAttributes);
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

describe('money', () => {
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
});
