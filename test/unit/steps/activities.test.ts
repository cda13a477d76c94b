// Rules that lie within one activity. Each is called as a workflow would call it, on a real store and workspace.
import path from 'node:path';
import { openRun } from '../../../activities/open-run.ts';
import type { StepKey } from '../../../common/step-key.ts';
import { runLoader } from '../../../runs/origin.ts';
import { workspacesFor } from '../../../runs/workspaces.ts';
import { Shells } from '../../../sandbox/index.ts';
import { askFeedback, settleFeedback } from '../../../steps/feedback/work.ts';
import { openForEach } from '../../../steps/for_each/open.ts';
import { compileOrThrow } from '../../../steps/index.ts';
import type { ActivityContext } from '../../../steps/session/context.ts';
import { ServicePool } from '../../../steps/session/service-pool.ts';
import type { Site, StepCall } from '../../../steps/session/types.ts';
import { getValue, openStore } from '../../../store/index.ts';
import { PLAIN_GIT_ENV } from '../../support/git.ts';
import { newFolder } from '../workspace/fixture.ts';

const ASK = { id: 'ask', feedback: { value: 'seed' } };
const STEPS = [
  { id: 'misfit', feedback: { value: '{{ "text" }}', schema: 'integer' } },
  { id: 'huge', for_each: { from: '{{ range(end=100001) }}', run: 'true' } },
  { id: 'nested', for_each: { from: ['a'], steps: [{ id: 'in', for_each: { from: ['p'], steps: [ASK] } }] } },
  { id: 'each', for_each: { from: ['a'], steps: [{ id: 't', task: { file: 'task.yaml' } }] } },
];

let context: ActivityContext;
let site: Site;

beforeAll(async () => {
  const home = path.join(newFolder(), 'home');
  const env = { ...PLAIN_GIT_ENV, CAPSTAN_HOME: home };
  const store = await openStore(env);
  const services = {
    env,
    home,
    store,
    loadRun: runLoader(store, compileOrThrow),
    workspaces: workspacesFor(env, store),
    shells: new Shells({ home, env }),
    servicePool: new ServicePool(store),
    tools: [],
    count: () => {},
    hasSearchAttributes: async () => false,
  };
  context = { services, epoch: 0, again: false, signal: new AbortController().signal, confirm: async () => {} };
  const request = {
    manifest: JSON.stringify({ steps: STEPS }),
    files: { 'task.yaml': JSON.stringify({ steps: [ASK] }) },
  };
  ({ site } = (await openRun(context, { runId: 'run', taskQueue: 'capstan', request }))!);
});

function callOf(key: string, address: string[], more: Partial<Site> = {}): StepCall {
  return { ...site, key: key as StepKey, address, attempt: 1, visit: null, ...more };
}

const failure = (words: string) => ({ result: { ok: false, reason: expect.stringContaining(words) } });

test('a feedback step fails without asking when the seeded value breaks the schema', async () => {
  expect(await askFeedback(context, callOf('1-misfit', ['misfit']))).toMatchObject(
    failure("The seeded value does not fit the step's schema"),
  );
});

test('a for_each refuses more than 100,000 items', async () => {
  expect(await openForEach(context, callOf('2-huge', ['huge']))).toMatchObject(failure('the limit is 100,000'));
});

describe('an item that is run again', () => {
  /** Asks, approves with `value`, and gives the value that was offered. */
  async function offer(call: StepCall, value?: string): Promise<unknown> {
    const asked = await askFeedback(context, call);
    if ('result' in asked) throw new Error(asked.result.reason!);
    await settleFeedback(context, { ...asked, call, answer: { approved: true, value } });
    return getValue(context.services.store.blobs, asked.request.value);
  }

  test('is offered no edit that was made for another inner item', async () => {
    const about = async (item: string, key: string) => {
      const list = await context.services.store.blobs.putJson([item]);
      return callOf(key, ['nested', 'in', 'ask'], { loop: { list, index: 0, outputs: {} } });
    };
    await offer(await about('p', '3-nested/0/1-in/0/1-ask'), 'for p');
    expect(await offer(await about('q', '3-nested/0r/1-in/0/1-ask'))).toBe('seed');
    expect(await offer(await about('p', '3-nested/0r/1-in+2/0/1-ask'))).toBe('for p');
  });

  test('is offered the last attempt’s edit, though a task takes another path to the question', async () => {
    const frame = { head: null, task: { address: ['each', 't'], inputs: { inline: {} } } };
    const inTask = (key: string) => callOf(key, ['each', 't', 'ask'], { frame });
    await offer(inTask('4-each/0/1-t/3-ask'), 'bad');
    await offer(inTask('4-each/0/1-t+2/3-ask'), 'good');
    expect(await offer(inTask('4-each/0r/1-t/2-ask'))).toBe('good');
  });
});
