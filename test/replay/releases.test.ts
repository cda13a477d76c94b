// What each release stored must still open, resume and replay. Never edit a fixture: see docs/architecture.md.
import fs from 'node:fs';
import path from 'node:path';
import type { RunSummary, SnapshotListing } from '../../client/index.ts';
import { packageFile } from '../../system/paths.ts';
import { git } from '../support/git.ts';
import { Harness } from '../support/harness.ts';
import { manifest, SUBTASK } from './scenario.ts';

const releases = fs.readdirSync(packageFile('test', 'fixtures')).filter((name) => name.startsWith('release-'));

describe.each(releases)('what %s stored', (release) => {
  const fixture = (...segments: string[]) => packageFile('test', 'fixtures', release, ...segments);
  const home = new Harness();
  beforeAll(() => fs.cpSync(fixture('store'), path.join(home.env.CAPSTAN_HOME!, 'store'), { recursive: true }));
  afterAll(() => home.close());

  it('replays, for every history', async () => {
    const files = fs.readdirSync(fixture('histories')).map((name) => fixture('histories', name));
    const job = await home.spawn(process.execPath, [packageFile('test', 'replay', 'replay.js'), ...files]).ended;
    expect(JSON.parse(job.stdout)).toEqual({ replayed: files.length, faults: [] });
  });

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
});
