// What each release stored must still open, resume and replay. Never edit a fixture: see docs/architecture.md.
import { execFile } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';
import type { RunSummary, SnapshotListing } from '../../client/index.ts';
import { packageFile } from '../../system/paths.ts';
import { git } from '../support/git.ts';
import { startModel } from '../support/model.ts';
import { Shell } from '../support/shell.ts';
import { CUT_SHORT, cutShortScript, manifest, SUBTASK } from './scenario.ts';

const releases = fs.readdirSync(packageFile('test', 'fixtures')).filter((name) => name.startsWith('release-'));
const histories = releases.flatMap((release) => {
  const folder = packageFile('test', 'fixtures', release, 'histories');
  return fs.readdirSync(folder).map((name) => path.join(folder, name));
});

test('there are open and closed histories of every workflow type', () => {
  const types = fs.readFileSync(packageFile('workflows', 'index.ts'), 'utf8').match(/(?<=export \{ )\w+/g)!;
  const names = histories.map((file) => path.basename(file));
  const recorded = names.map((name) => `${name.startsWith('closed') ? 'closed' : 'open'} ${name.split('.')[1]}`);
  expect(new Set(recorded)).toEqual(new Set(types.flatMap((type) => [`open ${type}`, `closed ${type}`])));
});

test('every history replays', async () => {
  const replay = packageFile('test', 'replay', 'replay.js');
  const { stdout } = await promisify(execFile)(process.execPath, ['--no-opt', replay, ...histories]);
  expect(JSON.parse(stdout)).toEqual({ replayed: histories.length, faults: [] });
});

describe.each(releases)('what %s stored', (release) => {
  const fixture = (...segments: string[]) => packageFile('test', 'fixtures', release, ...segments);
  const home = new Shell();
  beforeAll(() => fs.cpSync(fixture('store'), path.join(home.env.CAPSTAN_HOME!, 'store'), { recursive: true }));
  afterAll(() => home.close());

  it('opens whole', async () => {
    const run = await home.json<RunSummary>(0, 'status', 'last');
    expect(run).toMatchObject({
      status: 'failed',
      inputs: { word: 'ahoy' },
      outputs: {
        seed: expect.stringMatching(/^1\n[\d\n]+\n2000$/),
        work: 'worked',
        'ask-each': [{ inner: 'inner', confirm: 'inner' }],
        review: { ship: true },
      },
      errors: { each: [{ index: 2, input: 'c' }] },
      usage: { model_calls: 3 },
    });
    const snapshots = await home.json<SnapshotListing[]>(0, 'snapshots', 'last');
    expect(snapshots.map(({ step, resumable }) => [step, resumable])).toEqual(run.path.map((step) => [step, true]));
    expect((await home.run('artifacts', 'last', 'Notes')).stdout.trim()).toBe('# Hello');
    expect((await home.run('logs', 'last', 'work')).stdout).toContain('write_file');
    expect((await home.run('diff', 'last', 'each', '--item', '2')).stdout).toMatch(/^\+c$/m);
  });

  it('checks out with its commits and its uncommitted files', async () => {
    const folder = path.join(home.folder, 'checkout');
    await home.json(0, 'checkout', 'last', 'seed', folder);
    expect([git(folder, 'log', '--format=%s'), git(folder, 'status', '--short')]).toEqual(['Seed', '?? loose.txt']);
  });

  it('resumes with a mended manifest', async () => {
    fs.writeFileSync(path.join(home.folder, 'sub.yaml'), JSON.stringify(SUBTASK));
    const mended = home.file(
      manifest('echo {{ outputs.work }} $(cat kept.txt loose.txt agent.txt list.txt inner.txt)'),
    );
    const run = await home.json<RunSummary>(0, 'resume', 'last', '--manifest', mended);
    expect([run.path, run.outputs.last]).toEqual([['last'], 'worked ahoy loose written a b inner']);
  });

  // That release had no batches, and kept nothing of a step that was cut short.
  if (release === 'release-0.1') return;

  it('opens a batch', async () => {
    const { batch } = (await home.json<RunSummary[]>(0, 'runs')).find(({ batch }) => batch)!;
    const proposed = { status: 'succeeded', outputs: { propose: { number: 1 } } };
    expect(await home.json(0, 'status', batch!)).toMatchObject([proposed, proposed]);
  });

  it('resumes a cancelled loop from the last finished turn of its last item', async () => {
    const model = await startModel(cutShortScript());
    Object.assign(home.env, model.env);
    const { id } = (await home.json<RunSummary[]>(0, 'runs')).find(({ name }) => name === CUT_SHORT.name)!;
    const run = await home.json<RunSummary>(0, 'resume', id).finally(() => model.close());
    expect(run).toMatchObject({ outputs: { convert: [...'abcdefgh'] }, items: { convert: { kept: 7 } } });
    expect(model.requests.map(({ turn }) => turn)).toEqual([1]);
  });
});
