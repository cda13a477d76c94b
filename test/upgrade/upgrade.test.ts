// The last release starts runs and leaves them open. This build must finish them, and repeat nothing that was finished.
import type { RunSummary } from '../../client/index.ts';
import { git } from '../support/git.ts';
import { gate, Harness, until } from '../support/harness.ts';
import { call, type ScriptedModel, startModel, stop } from '../support/model.ts';
import { buildLastRelease, OLD_COMMAND } from './last-release.ts';

const missing = buildLastRelease();
// A copy without history can do nothing about it, whereas the Actions workflow fetches all of it.
if (missing && process.env.GITHUB_ACTIONS) throw new Error(missing);
if (missing) process.stderr.write(`Skipped the upgrade test: ${missing}\n`);

/** Notes outside the workspace that it ran, and adds a line to a file inside. */
const noted = (name: string): string => `echo ${name} >> "$OUT/ran"; echo ${name} | tee -a ${name}.txt`;

const loop = (id: string, parallel: boolean) => ({
  id,
  for_each: {
    from: [1, 2, 3, 4].map((number) => `${id}${number}`),
    ...(parallel ? { concurrency: 2 } : { parallel }),
    // The third item is in flight at the upgrade.
    run: `if [ {{ for_each.idx }} = 2 ]; then ${gate(id)}; fi; ${noted('{{ for_each.value }}')}`,
  },
});

const MANIFESTS = {
  approval: [
    { id: 'plan', run: noted('plan') },
    { id: 'review', feedback: { value: { word: 'seeded' } } },
    { id: 'apply', run: noted('{{ outputs.review.word }}') },
  ],
  parallel: [loop('wide', true)],
  sequential: [loop('long', false)],
  agent: [
    { id: 'title', prompt: 'Name it.' },
    { id: 'work', agent: { extends: 'Coding', instructions: 'Work on {{ outputs.title }}.' } },
  ],
};
type Name = keyof typeof MANIFESTS;

const EXPECTED = {
  approval: { outputs: { plan: 'plan', review: { word: 'edited' }, apply: 'edited' }, files: ['edited', 'plan'] },
  parallel: { outputs: { wide: MANIFESTS.parallel[0]!.for_each.from }, files: MANIFESTS.parallel[0]!.for_each.from },
  sequential: {
    outputs: { long: MANIFESTS.sequential[0]!.for_each.from },
    files: MANIFESTS.sequential[0]!.for_each.from,
  },
  agent: { outputs: { title: 'Hello', work: 'worked' }, files: ['turn0', 'turn1'] },
};
const NAMES = Object.keys(MANIFESTS) as Name[];

(missing ? describe.skip : describe).each(['on a laptop', 'on a cluster'])('after an upgrade %s', (place) => {
  const isCluster = place === 'on a cluster';
  const ids = {} as Record<Name, string>;
  let home: Harness;
  let model: ScriptedModel;
  let isUpgraded = false;
  const ran = (): string[] => home.out('ran').split('\n').filter(Boolean);
  const old = (...args: string[]) => home.spawn(process.execPath, [OLD_COMMAND, ...args]);

  beforeAll(async () => {
    home = new Harness();
    model = await startModel(({ text, turn }) => {
      if (!text.includes('Work on')) return { say: 'Hello' };
      if (turn === 1 && !isUpgraded) return new Promise(() => {});
      return turn < 2 ? call('shell', { command: noted(`turn${turn}`) }) : stop('worked');
    });
    Object.assign(home.env, model.env);
    if (isCluster) await home.connect({ CAPSTAN_HEARTBEAT_TIMEOUT: '4s' });

    const worker = isCluster ? [old('worker')] : [];
    const commands = NAMES.map((name) => old('run', home.file({ name, steps: MANIFESTS[name] }), '--json'));
    expect((await commands[0]!.ended).code).toBe(3);
    await Promise.all([home.written('wide'), home.written('long')]);
    await until(() => model.requests.length === 3 && ran().includes('wide4'));
    // An item's script ends a moment before its result is stored.
    const listed = JSON.parse((await old('runs', '--json').ended).stdout) as RunSummary[];
    for (const { name, id } of listed) ids[name as Name] = id;
    await until(async () => /"succeeded": ?3/.test((await old('status', ids.parallel, '--json').ended).stdout));

    for (const { child } of [...worker, ...commands]) child.kill('SIGKILL');
    await Promise.all([...worker, ...commands].map(({ ended }) => ended));
    if (!isCluster) expect((await old('down').ended).code).toBe(0);
    expect(ran().sort()).toEqual(['long1', 'long2', 'plan', 'turn0', 'wide1', 'wide2', 'wide4']);

    isUpgraded = true;
    if (isCluster) await home.startWorker();
  }, 240_000);

  afterAll(() => Promise.all([home.close(), model.close()]));

  it.each(NAMES)('this build finishes the run that was left in: %s', async (name) => {
    const [id, { outputs, files }] = [ids[name], EXPECTED[name]];
    for (const step of MANIFESTS[name]) if ('for_each' in step) home.open(step.id);
    const verb = name === 'approval' ? ['approve', id, '--value', '{"word": "edited"}'] : ['attach', id];
    const run = await home.json<RunSummary>(0, ...verb);
    expect(run).toMatchObject({ id, status: 'succeeded', outputs, warnings: [] });

    const changed = git(home.repo, 'diff', '--name-only', 'main', run.branch!).split('\n');
    expect(changed.map((file) => git(home.repo, 'show', `${run.branch}:${file}`))).toEqual(files);
    expect(
      ran()
        .filter((line) => files.includes(line))
        .sort(),
    ).toEqual(files);
    if (name !== 'agent') return;
    // The prompt, and the agent's turns. Only the call that was in flight is made again.
    expect([model.requests.map(({ turn }) => turn), run.usage.model_calls]).toEqual([[0, 0, 1, 1, 2], 4]);
  });
});
