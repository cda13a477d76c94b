import { setTimeout as sleep } from 'node:timers/promises';
import { Client, Connection } from '@temporalio/client';
import { Capstan, type CustomTool, type RunSummary } from '../../client/index.ts';
import { findServer } from '../../worker/server/index.ts';
import { git } from '../support/git.ts';
import { gate, until } from '../support/harness.ts';
import { call, inTurns, stop } from '../support/model.ts';
import { agentTask, CODING, storedFiles, useAgents } from './fixture.ts';

const agents = useAgents();
const { harness } = agents;

/** Follows a run from a command of its own, kills that once `isDue`, and gives the run's id. */
async function crash(manifest: object, isDue: () => boolean): Promise<string> {
  const job = harness.start(['run', harness.file(manifest)]);
  await until(isDue, () => job.stderr);
  job.child.kill('SIGKILL');
  await job.ended;
  return harness.capstan.resolve('last');
}

const attach = (run: string): Promise<RunSummary> => harness.json(0, 'attach', run);

it('repeats no finished call of a batch after a crash in a later one, and keeps its edits', async () => {
  const calls: [string, unknown][] = [
    ['shell', { command: 'echo once | tee -a "$OUT/count" >> notes' }],
    ['shell', { command: `echo half >> notes; ${gate('batch')}` }],
  ];
  agents.model.follow(inTurns({ calls }));
  const id = await crash(agentTask(CODING), () => harness.out('batch') !== '');
  harness.open('batch');
  const run = await attach(id);
  expect([harness.out('count'), git(harness.repo, 'show', `${run.branch}:notes`)]).toEqual(['once\n', 'once\nhalf']);
  expect(agents.model.requests.map(({ turn, results }) => [turn, results.length])).toEqual([
    [0, 0],
    [1, 2],
  ]);
});

it('asks again only for the reply in flight, within the same budget, and does not count the time in between', async () => {
  agents.model.follow(({ number }) =>
    number === 0 ? call('read_artifact') : number === 1 ? new Promise(() => {}) : stop(),
  );
  const startedAt = Date.now();
  const id = await crash(
    agentTask({}, { timeout: '8s' }, { budget: { model_calls: 2 } }),
    () => agents.model.requests.length === 2,
  );
  await sleep(Math.max(0, startedAt + 10_000 - Date.now()));
  const run = await attach(id);
  expect([run.usage.model_calls, agents.model.requests.map(({ turn }) => turn)]).toEqual([2, [0, 1, 1]]);
});

it('stops a model call on a cancel', async () => {
  agents.model.follow(() => new Promise(() => {}));
  const id = await harness.begin(agentTask());
  await until(() => agents.model.requests.length === 1);
  expect((await harness.capstan.cancel(id)).status).toBe('cancelled');
});

it("runs a worker's own tool for the agent that names it", async () => {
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
  const capstan = await Capstan.open({ env: harness.env, cwd: harness.repo, tools: [greet] });
  try {
    await capstan.follow(await capstan.start({ manifest: harness.file(agentTask({ tools: [{ name: 'greet' }] })) }));
  } finally {
    await capstan.close();
  }
  expect(agents.model.requests[1]!.results).toEqual(['{"greeted":"all","by":"work"}', 'Nobody is there.']);
});

it('keeps the history of 300 turns small, and both it and the store linear', async () => {
  const SAID = 'A thought of some length. '.repeat(30);
  const storedBytes = (): number => storedFiles(harness).reduce((sum, file) => sum + file.length, 0);
  const before = storedBytes();
  agents.model.follow(({ turn }) => (turn < 299 ? { say: SAID, ...call('read_artifact') } : stop()));
  const run = await harness.task(agentTask({ max_turns: 300 }));
  expect([run.status, run.usage.model_calls]).toEqual(['succeeded', 300]);
  expect((storedBytes() - before) / 300).toBeLessThan(5 * SAID.length);

  const server = (await findServer(harness.env))!;
  const client = new Client({ connection: Connection.lazy(server.connection), namespace: server.namespace });
  const parent = await client.workflow.getHandle(run.id).fetchHistory();
  const child = parent
    .events!.map((event) => event.childWorkflowExecutionStartedEventAttributes?.workflowExecution)
    .find(Boolean)!;
  const inputSizes: number[] = [];
  const lengths: number[] = [];
  for (let runId = child.runId; runId;) {
    const events = (await client.workflow.getHandle(child.workflowId!, runId).fetchHistory()).events!;
    lengths.push(events.length);
    inputSizes.push(
      ...events.flatMap((event) => event.activityTaskScheduledEventAttributes?.input!.payloads![0]!.data!.length ?? []),
    );
    runId = events.at(-1)!.workflowExecutionContinuedAsNewEventAttributes?.newExecutionRunId;
  }
  await client.connection.close();
  expect(inputSizes).toHaveLength(1 + 2 * 300);
  expect(Math.max(...inputSizes)).toBeLessThan(1000);
  expect([lengths.length, Math.max(...lengths) < 2100]).toEqual([2, true]);
}, 300_000);
