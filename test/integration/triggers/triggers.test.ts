// What starts runs with nobody at a terminal: webhooks and schedules.
import { createHmac, randomUUID } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { RunSummary, ScheduleListing } from '../../../client/index.ts';
import { codeBlock, exampleFiles } from '../../support/docs.ts';
import { commitFiles, git } from '../../support/git.ts';
import { Harness, until } from '../../support/harness.ts';
import type { Job } from '../../support/shell.ts';

const SECRETS = { GITHUB_WEBHOOK_SECRET: 'hub-secret-5f2c91', ALERT_SECRET: 'alert-secret-77d0e4' };
const EXAMPLE = exampleFiles('integrations.md', 'triggers.yaml', 'note.yaml');
const MORE = `  - name: typed
    source: custom
    secret_env: ALERT_SECRET
    manifest: typed.yaml
    repository: '{{ payload.repo | default(value=".") }}'
    filter: { events: deploy }
    inputs: { count: '{{ payload.count }}', label: '{{ payload.label | default(value=event) }}' }
`;
const TYPED = `inputs: { count: { type: Integer }, label: {} }\nsteps: [{ id: a, run: 'cat README.md' }]`;

interface Receiver {
  job: Job;
  urls: Record<string, string>;
}

const h = new Harness();
let receiver: Receiver;

async function listen(): Promise<Receiver> {
  const job = h.start(['webhooks', 'triggers.yaml', '--port', '0', '--json']);
  await until(() => job.stdout.trim().endsWith('}') || job.code !== undefined);
  if (job.code !== undefined) throw new Error(job.stderr);
  return { job, urls: JSON.parse(job.stdout) as Record<string, string> };
}

async function post(url: string, body: string | Buffer, headers: Record<string, string>) {
  const response = await fetch(url, { method: 'POST', body: body as string, headers });
  return { status: response.status, ...((await response.json()) as { outcome: string; run: string }) };
}

const sign = (body: string, secret: string): string =>
  `sha256=${createHmac('sha256', secret).update(body).digest('hex')}`;

const labeled = (title = 'It leaks', name = 'capstan'): string =>
  JSON.stringify({ action: 'labeled', label: { name }, issue: { number: 7, title } });

const fromGitHub = (body: string, headers: Record<string, string> = {}, to = receiver) =>
  post(to.urls.triage!, body, {
    'content-type': 'application/json',
    'x-github-event': 'issues',
    'x-github-delivery': randomUUID(),
    'x-hub-signature-256': sign(body, SECRETS.GITHUB_WEBHOOK_SECRET),
    ...headers,
  });

const BEARER = { authorization: `Bearer ${SECRETS.ALERT_SECRET}` };
const deploy = (payload: object, headers = {}) =>
  post(receiver.urls.typed!, JSON.stringify(payload), { ...BEARER, 'x-event': 'deploy', ...headers });

/** The first test needs there to be none yet, and starts the one that the other tests of webhooks use. */
const withWorker = async () => (h.worker ??= await h.startWorker());
const noteOf = async (run: string) => (await h.capstan.follow(run)).outputs.note;
const runCount = async (): Promise<number> => (await h.capstan.runs()).length;

beforeAll(async () => {
  commitFiles(h.repo, { ...EXAMPLE, 'triggers.yaml': EXAMPLE['triggers.yaml'] + MORE, 'typed.yaml': TYPED });
  await h.connect(SECRETS);
  receiver = await listen();
});
afterAll(() => h.close());

describe('a webhook receiver', () => {
  test('with no worker it says so, and the run is kept until one comes', async () => {
    const answer = await fromGitHub(labeled());
    expect(answer).toMatchObject({ status: 202, warning: expect.stringContaining('capstan worker') });
    expect(receiver.job.stderr).toContain('No worker serves');
    await withWorker();
    expect(await noteOf(answer.run)).toBe('Issue 7: It leaks');
  });

  test("the page's curl line starts one run, however often it is sent", async () => {
    h.env.URL = receiver.urls.alert;
    const send = async () =>
      JSON.parse((await h.pipeline(codeBlock('integrations.md', 'curl'))).stdout) as { run: string };
    const first = await send();
    expect(first).toEqual({ outcome: 'started', run: expect.stringMatching(/^alert-/) });
    expect(await noteOf(first.run)).toBe('Disk is full');
    expect(await send()).toEqual({ outcome: 'duplicate', run: first.run });
    const reworded = await post(receiver.urls.alert!, 'id=17&message=Again', {
      ...BEARER,
      'content-type': 'application/x-www-form-urlencoded',
    });
    expect(reworded).toEqual({ status: 200, outcome: 'duplicate', run: first.run });
  });

  test('a form-encoded delivery works, and its text stays text', async () => {
    const title = '$(touch x) {{ event }} "é" & 100%';
    const body = new URLSearchParams({ payload: labeled(title) }).toString();
    const { run } = await fromGitHub(body, { 'content-type': 'application/x-www-form-urlencoded' });
    expect(await noteOf(run)).toBe(`Issue 7: ${title}`);
  });

  test('one delivery raced to two receivers, and sent again once it has run, starts one run', async () => {
    const [other, before] = [await listen(), await runCount()];
    const headers = { 'x-github-delivery': randomUUID() };
    const answers = await Promise.all(
      Array.from({ length: 8 }, (_, index) => fromGitHub(labeled(), headers, index % 2 ? other : receiver)),
    );
    expect(answers.map(({ outcome }) => outcome).sort()).toEqual([...Array<string>(7).fill('duplicate'), 'started']);
    expect(new Set(answers.map(({ run }) => run)).size).toBe(1);
    expect(await noteOf(answers[0]!.run)).toBe('Issue 7: It leaks');
    expect((await fromGitHub(labeled(), headers, other)).outcome).toBe('duplicate');
    expect(await runCount()).toBe(before + 1);
    other.job.child.kill('SIGTERM');
    expect((await other.job.ended).code).toBe(0);
  });

  test('inputs take their declared types, and the payload may choose the repository', async () => {
    const repo = h.repository({ 'README.md': 'Another.\n' });
    const { run } = await deploy({ count: '3', label: 12, repo });
    expect(await h.capstan.follow(run)).toMatchObject({
      inputs: { count: 3, label: '12' },
      outputs: { a: 'Another.' },
    });
    expect((await deploy({ count: '3', label: 12, repo })).outcome).toBe('duplicate');
    expect((await deploy({ count: '3', label: 12, repo }, { 'idempotency-key': 'second' })).outcome).toBe('started');
  });

  test.each([
    ['a ping', () => fromGitHub('{}', { 'x-github-event': 'ping' }), 200, 'ping'],
    ['another event', () => fromGitHub(labeled(), { 'x-github-event': 'pull_request' }), 200, 'pull_request.labeled'],
    ['a false condition', () => fromGitHub(labeled('x', 'wontfix')), 200, 'is false'],
    ['a condition on a missing field', () => fromGitHub('{"action":"labeled"}'), 200, 'payload.label'],
    ['a wrong signature', () => fromGitHub(labeled(), { 'x-hub-signature-256': sign(labeled(), 'x') }), 401, 'wrong'],
    ['a short signature', () => fromGitHub(labeled(), { 'x-hub-signature-256': 'sha256=' }), 401, 'wrong'],
    ['a wrong secret', () => deploy({ count: 1 }, { authorization: 'Bearer nope' }), 401, 'Bearer'],
    ['no secret', () => post(receiver.urls.alert!, '{}', {}), 401, 'Bearer'],
    ['an unknown trigger', () => post(`${receiver.urls.alert}s`, '{}', BEARER), 404, 'no such trigger'],
    ['a body that is not JSON', () => fromGitHub('{"action":'), 422, 'not valid JSON'],
    ['a missing field', () => deploy({}), 422, 'In "inputs.count": Cannot render'],
    ['a field that is null', () => deploy({ count: null }), 422, '"inputs.count" is null'],
    ['a mistyped input', () => deploy({ count: 'many' }), 422, 'The input "count"'],
    ['a repository that is not there', () => deploy({ count: 1, repo: 'nowhere' }), 422, 'does not exist'],
    ['a body over the limit', () => post(receiver.urls.alert!, Buffer.alloc(26 * 2 ** 20), BEARER), 413, '25 MiB'],
  ])('%s starts no run', async (_, send, status, reason) => {
    const before = await runCount();
    expect(await send()).toMatchObject({ status, reason: expect.stringContaining(reason) });
    expect(await runCount()).toBe(before);
  });

  test('a secret that a sender repeats is neither logged nor stored', async () => {
    const body = JSON.stringify({ count: 1, label: SECRETS.ALERT_SECRET });
    const headers = { 'x-event': 'deploy', 'x-hub-signature-256': sign(body, SECRETS.ALERT_SECRET) };
    const { run } = await post(receiver.urls.typed!, body, headers);
    expect((await h.capstan.follow(run)).inputs).toEqual({ count: 1, label: '***' });
    await deploy({ count: SECRETS.ALERT_SECRET });
    await until(() => receiver.job.stderr.includes('"***"'));
    for (const secret of Object.values(SECRETS)) expect(receiver.job.stderr).not.toContain(secret);
  });

  test('a file with faults is refused with all of them, each at its place', async () => {
    const file = path.join(h.repo, 'bad.yaml');
    const lines = [
      'triggers:',
      '  - name: a',
      '    source: gitlab',
      '    secret_env: pasted-secret-value',
      '    manifest: note.yaml',
      '    repository: nowhere',
      '    filter: { condition: "{{ paylod.x }}" }',
      '    inputs: { txet: x }',
      '  - { name: a, source: custom, secret_env: UNSET_SECRET, manifest: gone.yaml }',
    ];
    fs.writeFileSync(file, `\uFEFF${lines.join('\r\n')}`, 'utf16le');
    const { code, stderr } = await h.run('webhooks', 'bad.yaml', '--port', '0');
    expect(code).toBe(2);
    for (const expected of [
      /:3:13: .*cannot be "gitlab"/,
      /:4:17: .*not set/,
      /:6:17: .*nowhere does not exist/,
      /:7:30: .*Did you mean "payload"/,
      /:8:15: .*Did you mean "text"/,
      /:9:13: .*Another trigger/,
      /:9:\d+: .*UNSET_SECRET is empty or not set/,
      /:9:\d+: .*gone.yaml does not exist/,
    ])
      expect(stderr).toMatch(expected);
    expect(stderr).not.toContain('pasted-secret-value');
  });

  test('a port in use is named', async () => {
    const { code, stderr } = await h.run('webhooks', 'triggers.yaml', '--port', new URL(receiver.urls.alert!).port);
    expect([code, stderr]).toEqual([2, expect.stringContaining('the port is in use')]);
  });
});

describe('a schedule', () => {
  beforeAll(withWorker);

  /** Waits for a schedule's run to be taken up, and then for it to rest. */
  async function runOf(schedule: string): Promise<RunSummary> {
    for (; ; await sleep(100)) {
      const [run] = await h.capstan.runs({ search: `${schedule}-` });
      if (run) return h.capstan.follow(run.id);
    }
  }

  test("is added from the page's example, runs on the repository as it is then, pauses and goes", async () => {
    commitFiles(h.repo, exampleFiles('integrations.md', 'todos.yaml'));
    const added = await h.pipeline(codeBlock('integrations.md', 'capstan schedule add'));
    expect([added.code, added.stdout]).toEqual([0, expect.stringContaining('0 6 * * MON (Europe/Oslo)')]);
    const [{ next }] = (await h.capstan.schedules()) as [ScheduleListing];
    const clock = { timeZone: 'Europe/Oslo', weekday: 'short', hour: '2-digit', hour12: false } as const;
    expect(new Date(next!).toLocaleString('en', clock)).toMatch(/^Mon,? 06$/);

    commitFiles(h.repo, { 'code.txt': 'FIXME one\nFIXME two\n' });
    await h.temporal.schedule.getHandle('todos').trigger();
    const run = await runOf('todos');
    expect(run.outputs).toEqual({ count: '2' });

    await h.json(0, 'schedule', 'pause', 'todos');
    expect(await h.capstan.schedules()).toMatchObject([{ id: 'todos', paused: true, next: null, last_run: run.id }]);
    await h.capstan.pauseSchedule('todos', false);
    expect(await h.capstan.schedules()).toMatchObject([{ paused: false }]);
    await h.json(0, 'schedule', 'remove', 'todos');
    expect(await h.capstan.schedules()).toEqual([]);
  });

  test('starts runs by itself, which can be answered and leave a branch', async () => {
    const steps = [{ feedback: { value: 'go' } }, { run: 'echo {{ inputs.tag | quote }} > tag.txt' }];
    const manifest = h.file({ name: 'Tick', inputs: { tag: { default: '{{ session_id }}' } }, steps });
    await h.capstan.addSchedule({ manifest, everyMs: 1000 });
    const { id } = await runOf('tick');
    await h.capstan.removeSchedule('tick');
    await h.capstan.approve(id);
    const { branch } = await h.capstan.follow(id, { wait: true });
    expect(git(h.repo, 'show', `${branch}:tag.txt`)).toBe(id);
  });

  test.each([
    [{ cron: '0 25 * * *' }, /refused the schedule.*Hour.*five fields/],
    [{ cron: '*/2 * * * * *' }, /not a cron line.*five fields/],
    [{ cron: '0 6 * * MON#2' }, /not a cron line/],
    [{ cron: '0 0 30 2 *' }, /never comes/],
    [{ cron: '' }, /five fields/],
    [{ cron: '0 3 * * *', timezone: 'Mars/Olympus' }, /no time zone "Mars\/Olympus"/],
    [{ everyMs: 10 }, /a second or more/],
    [{ everyMs: 5000, timezone: 'UTC' }, /goes with --cron/],
    [{ everyMs: 5000, id: 'a b' }, /cannot be a schedule's id/],
    [{ everyMs: 5000, textInputs: { nope: '1' } }, /Unknown input "nope"/],
  ])('with %j is refused', async (options, message) => {
    const manifest = h.file({ steps: [{ run: 'true' }] });
    await expect(h.capstan.addSchedule({ manifest, ...options })).rejects.toThrow(message);
    expect(await h.capstan.schedules()).toEqual([]);
  });

  test('with a day of the month and of the week runs on either, as cron does', async () => {
    const day = (ahead: number): Date => new Date(Date.now() + ahead * 86_400_000);
    const cron = `0 0 ${day(5).getUTCDate()} * ${day(3).getUTCDay()}`;
    const expected = day(3).toISOString().replace(/T.*/, 'T00:00:00.000Z');
    const { id, next } = await h.capstan.addSchedule({ manifest: h.file({ steps: [{ run: 'true' }] }), cron });
    await h.capstan.removeSchedule(id);
    expect(next).toBe(expected);
  });

  test('cannot take the id of another, and a slip in an id gets a suggestion', async () => {
    const options = { manifest: h.file({ steps: [{ run: 'true' }] }), id: 'yearly', cron: '@yearly' };
    await h.capstan.addSchedule(options);
    await expect(h.capstan.addSchedule(options)).rejects.toThrow('There is a schedule "yearly" already');
    await expect(h.capstan.removeSchedule('yaerly')).rejects.toThrow('Did you mean "yearly"?');
    await h.capstan.removeSchedule('yearly');
  });
});
