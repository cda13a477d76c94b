import fs from 'node:fs';
import path from 'node:path';
import { analyze } from '../../../client/analysis.ts';
import { Capstan, type ResumeOptions } from '../../../client/index.ts';
import { blobKey, hashOf } from '../../../store/blobs.ts';
import { openStore } from '../../../store/index.ts';
import { git } from '../../support/git.ts';
import { until, useHarness } from '../../support/harness.ts';

const harness = useHarness();

const resume = async (id: string, options?: ResumeOptions) =>
  harness.capstan.follow(await harness.capstan.resume(id, options));
const inHome = (...segments: string[]) => path.join(harness.env.CAPSTAN_HOME!, ...segments);

const prepare = { id: 'prepare', run: 'echo draft > notes; git add notes; echo loose > loose; echo token' };
const save = { id: 'save', save_artifact: { name: 'Notes', content: '# {{ outputs.prepare }}' } };
const broken = { id: 'verify', run: 'echo wreck > notes; exit 1' };

describe('resume', () => {
  let failed: string;
  beforeAll(async () => {
    const overrides = { commands: [{ name: 'locked', command: 'echo checked >> "$OUT/locked"' }] };
    failed = (await harness.task({ steps: [prepare, save, broken] }, { overrides })).id;
  });

  it('has a snapshot of every visit, with its patch and context', async () => {
    const snapshots = await harness.capstan.snapshots(failed);
    expect(
      snapshots.map(({ number, step, outcome, resumable, shortstat }) => [
        number,
        step,
        outcome,
        resumable,
        shortstat.files,
      ]),
    ).toEqual([
      [1, 'prepare', 'success', true, 2],
      [2, 'save', 'success', true, 0],
      [3, 'verify', 'failure', true, 1],
    ]);
    expect(String(await harness.capstan.diff(failed, { snapshot: 'verify' }))).toMatch(/^-draft\n\+wreck$/m);
    expect(await harness.capstan.context(failed, 1)).toMatchObject({
      outputs: { prepare: 'token' },
      step_statuses: { prepare: true, save: null },
    });
  });

  it('goes on at the failed step from the store alone, with outputs, staging, artifacts and locked commands', async () => {
    fs.rmSync(inHome('workspaces'), { recursive: true });
    const mended = { id: 'verify', run: 'echo {{ outputs.prepare }} $(cat notes) $(git status --short)' };
    const run = await resume(failed, { manifest: harness.file({ steps: [prepare, save, mended] }) });
    expect(run).toMatchObject({
      status: 'succeeded',
      path: ['verify'],
      resumed_from: { run: failed, snapshot: 2 },
      errors: { verify: [] },
    });
    expect([run.outputs.verify, run.outputs.prepare, harness.out('locked')]).toEqual([
      'token draft A notes ?? loose',
      'token',
      'checked\n',
    ]);
    expect(String((await harness.capstan.artifact(run.id, 'Notes')).content)).toBe('# token');
    expect((await harness.capstan.status(failed)).resumed_by).toEqual([run.id]);
    await expect(harness.capstan.resume(run.id)).rejects.toThrow('succeeded, so no step is left');
  });

  it('goes on after a failure by the edges for that outcome', async () => {
    const edges = [
      { from: 'prepare', to: 'save' },
      { from: 'save', to: 'verify' },
      { from: 'verify', to: 'rescue', on: 'failure' },
    ];
    const manifest = harness.file({
      steps: [prepare, save, broken, { id: 'rescue', run: 'echo $(cat notes) {{ errors.verify | length }}' }],
      edges,
    });
    expect(await resume(failed, { after: 3, manifest })).toMatchObject({
      path: ['rescue'],
      outputs: { rescue: 'wreck 1' },
    });
  });

  it('from the first step starts afresh, with no artifact of a later one', async () => {
    const run = await resume(failed, {
      from: 'prepare',
      manifest: harness.file({ steps: [{ id: 'other', run: 'ls' }] }),
    });
    expect([run.outputs, run.resumed_from?.snapshot, await harness.capstan.artifacts(run.id)]).toEqual([
      { other: 'README.md' },
      0,
      [],
    ]);
  });

  it('of a resumed run checks the inherited steps too', async () => {
    const second = await resume(failed);
    const manifest = harness.file({ steps: [{ ...prepare, run: 'true' }, save, broken] });
    expect(await harness.capstan.checkResume(second.id, { manifest })).toMatchObject({
      compatible: false,
      snapshot: 0,
      reason: expect.stringContaining('prepare'),
    });
  });

  it('refuses a changed edge out of an earlier step, and a snapshot that is not there', async () => {
    const manifest = harness.file({ steps: [prepare, { id: 'new', run: 'true' }, save, broken] });
    await expect(harness.capstan.resume(failed, { manifest })).rejects.toThrow(/prepare.* Undo that change/);
    await expect(harness.capstan.resume(failed, { after: 9 })).rejects.toThrow('Choose from 0 (the start) to 3');
    await expect(harness.capstan.resume(failed, { from: 'verfy' })).rejects.toThrow('Did you mean "verify"?');
  });

  it('says that a step which follows success alone will not run after a failure', async () => {
    const manifest = harness.file({ steps: [prepare, save, broken, { id: 'late', prompt: 'Hello.' }] });
    expect(await harness.capstan.checkResume(failed, { after: 3, manifest })).toMatchObject({
      compatible: true,
      notes: [expect.stringContaining('"late" will not run')],
    });
  });

  it.each([
    [{ inputs: { n: { type: 'Integer' } } }, /keeps its inputs.*must be an Integer.*start a new run/],
    [{}, /keeps its locked commands.*Unknown input "n".*start a new run/],
  ])('gives a verdict against %j', async (change, reason) => {
    const steps = [{ run: 'false' }];
    const overrides = { commands: [{ name: 'check', command: 'echo {{ inputs.n }}' }] };
    const { id } = await harness.task({ values: { n: '5' }, steps }, { overrides });
    const local = await harness.run(
      'resume',
      id,
      '--check',
      '--json',
      '--manifest',
      harness.file({ steps, ...change }),
    );
    expect([local.code, JSON.parse(local.stdout).reason]).toEqual([2, expect.stringMatching(reason)]);
  });

  it('gives a verdict against a local run whose steps ahead lack a model', async () => {
    const local = await harness.shareServer();
    const job = await harness.start(['run', harness.file({ steps: [{ run: 'false' }] }), '--json'], local).ended;
    expect(job.code).toBe(1);
    const manifest = harness.file({ steps: [{ prompt: 'Hello.' }] });
    const capstan = await Capstan.open({ env: { ...harness.env, ...local } });
    const verdict = await capstan.checkResume(JSON.parse(job.stdout).id, { manifest }).finally(() => capstan.close());
    expect(verdict.reason).toContain('needs a model');
  });

  it('points to the old run for a step that was inherited', async () => {
    const { id } = await resume(failed);
    await expect(harness.capstan.diff(id, { snapshot: 'prepare' })).rejects.toThrow(`name the run ${failed}`);
    expect([await harness.log(id, 'prepare'), harness.notices.at(-1)]).toEqual(['', expect.stringContaining(failed)]);
  });

  it('points there once while it follows the log', async () => {
    const manifest = harness.file({ steps: [prepare, save, { id: 'verify', run: 'sleep 1' }] });
    const old = await harness.task({ steps: [prepare, save, broken] });
    const id = await harness.capstan.resume(old.id, { manifest });
    await until(async () => (await harness.capstan.status(id)).outputs.prepare !== undefined);
    for await (const { text } of harness.capstan.streamLogs(id, { step: 'prepare', follow: true }))
      expect(text).toBe('');
    expect(harness.notices.filter((line) => line.includes(`${id} inherited`))).toHaveLength(1);
  });

  it('suggests no step that shares nothing with the one asked for', async () => {
    const { id } = await harness.task({ steps: [{ id: 'a', run: 'false' }] });
    await expect(harness.capstan.resume(id, { from: 'z' })).rejects.toThrow('Choose from: a.');
  });

  it('restarts a for_each with its original list', async () => {
    const each = (run: string) => ({
      steps: [{ id: 'each', for_each: { from: '[{{ get_random(end=1000000000) }}]', run } }],
    });
    const first = await harness.task(each('exit 1'));
    const second = await resume(first.id, { manifest: harness.file(each('echo {{ for_each.value }}')) });
    expect(second.outputs.each).toEqual([String((first.errors.each?.[0] as { input: number }).input)]);
  });

  it('keeps that list past a step that is put ahead of the loop, even if that step needs a resume too', async () => {
    const loop = { id: 'each', for_each: { from: '[{{ get_random(end=1000000000) }}]', run: 'exit 1' } };
    const first = await harness.task({ steps: [prepare, loop] });
    const withAhead = (run: string) => ({ manifest: harness.file({ steps: [prepare, { id: 'new', run }, loop] }) });
    const second = await resume(first.id, withAhead('false'));
    const third = await resume(second.id, withAhead('true'));
    expect([third.path, third.errors.each]).toEqual([['new', 'each'], first.errors.each]);
  });

  it('makes a new list once a step that it inherited has run again', async () => {
    const list = { id: 'list', run: 'echo "[\\"$CAPSTAN_RUN_ID\\"]"' };
    const loop = { id: 'each', for_each: { from: '{{ outputs.list }}', run: 'exit 1' } };
    const first = await harness.task({ steps: [list, loop] });
    const edges = [
      { from: 'list', to: 'list', on: '{{ session_id not in outputs.list }}' },
      { from: 'list', to: 'each' },
    ];
    const second = await resume(first.id, { manifest: harness.file({ steps: [list, loop], edges }) });
    expect(second).toMatchObject({ path: ['list', 'each'], errors: { each: [{ input: second.id }] } });
  });

  it('says which changes of a manifest it passes over, and that a waiting run goes on waiting', async () => {
    const version = (word: string, ...before: object[]) => ({
      values: { changed: word, same: 1 },
      repositories: [
        { name: 'app', primary: true, setup: `echo ${word}`, ...(word === 'new' && { base_branch: word }) },
      ],
      config_overrides: { commands: [{ name: 'check', command: `echo ${word}` }] },
      steps: [...before, prepare, { id: 'ask', feedback: { value: 1 } }],
    });
    const { id } = await harness.task(version('old'));
    const manifest = harness.file(version('new', { id: 'early', run: 'true' }));
    const { notes } = await harness.capstan.checkResume(id, { manifest });
    expect(notes).toEqual(
      [
        'input "changed" keeps',
        'command "check" stays',
        'keeps its source and branch',
        'new setup of "app"',
        'step "early" will not run',
        'goes on waiting',
      ].map((words) => expect.stringContaining(words)),
    );
    const unchanged = await harness.capstan.checkResume(id, { manifest: harness.file(version('old')) });
    expect(unchanged.notes).toEqual(notes.slice(-1));
    const second = await resume(id, { manifest });
    expect(harness.notices).toEqual(expect.arrayContaining(notes));
    for (const run of [id, second.id]) await harness.capstan.cancel(run);
  });

  it('copies ignored files from the old workspace', async () => {
    const steps = [
      { run: 'echo built > deps' },
      { id: 'use', run: '[ $CAPSTAN_RUN_ID != {{ outputs.id }} ]; cat deps' },
    ];
    const repo = harness.repository({ '.gitignore': 'deps\n' });
    const first = await harness.task({ steps: [{ id: 'id', run: 'echo $CAPSTAN_RUN_ID' }, ...steps] }, { repo });
    expect((await resume(first.id)).outputs.use).toBe('built');
  });
});

describe('a damaged blob', () => {
  it('is named with the snapshots that it affects, and earlier ones still resume', async () => {
    const { id } = await harness.task({
      steps: [{ run: 'true' }, { id: 'large', run: 'printf "%05000d" 7' }, { run: 'false' }],
    });
    const hash = hashOf(JSON.stringify('7'.padStart(5000, '0')));
    fs.writeFileSync(inHome('store', blobKey(hash)), 'rot');
    expect((await harness.capstan.snapshots(id)).map(({ resumable }) => resumable)).toEqual([true, false, false]);
    await expect(harness.capstan.resume(id)).rejects.toThrow(
      new RegExp(`${hash}.* is damaged.*affects snapshots 2, 3`),
    );
    expect((await resume(id, { from: 'large' })).path).toEqual(['large', 'step-3']);
    expect((await harness.capstan.snapshots(id)).map(({ resumable }) => resumable)).toEqual([true, true, true]);
  });

  it('that is only a patch, or the failed step’s own snapshot, is reported and stops no resume', async () => {
    const { id } = await harness.task({ steps: [{ run: 'echo $CAPSTAN_RUN_ID > id' }, { run: 'false' }] });
    const patch = hashOf(await harness.capstan.diff(id, { snapshot: 1 }));
    const { head } = await (await openStore(harness.env)).runs.record(id);
    for (const hash of [patch, head!]) fs.rmSync(inHome('store', blobKey(hash)));
    expect(await harness.capstan.snapshots(id)).toMatchObject([
      { resumable: true, problem: expect.stringContaining(patch) },
      { resumable: false, problem: expect.stringContaining(head!) },
    ]);
    expect(await harness.capstan.checkResume(id)).toMatchObject({ compatible: true, snapshot: 1 });
  });
});

describe('prune', () => {
  it('removes no blob while a snapshot is missing', async () => {
    const { id } = await harness.task({ steps: [prepare] });
    const { head } = await (await openStore(harness.env)).runs.record(id);
    const file = inHome('store', blobKey(head!));
    fs.renameSync(file, inHome('aside'));
    const job = await harness.run('prune');
    fs.renameSync(inHome('aside'), file);
    expect([job.code, job.stderr]).toEqual([2, expect.stringMatching(new RegExp(`${head}.* is missing`))]);
  });

  it('clears the facts that no analysis has used lately', async () => {
    const analyse = (text: string): Promise<unknown> =>
      analyze(harness.repository({ 'a.js': text }), { env: harness.env });
    const cached = (): string[] =>
      fs
        .readdirSync(inHome('cache', 'analysis'), { recursive: true })
        .map((name) => inHome('cache', 'analysis', String(name)))
        .filter((file) => file.endsWith('.json'));
    await Promise.all([analyse('export const used = 1;'), analyse('export const unused = 1;')]);
    for (const file of cached()) fs.utimesSync(file, 0, 0);
    await analyse('export const used = 1;');
    await harness.capstan.prune();
    expect(cached().map((file) => fs.readFileSync(file, 'utf8'))).toEqual([expect.stringContaining('"used"')]);
  });

  it('counts the workspaces in what a dry run would free', async () => {
    await harness.task({ steps: [{ run: 'echo large >> .git/info/exclude; head -c 5000000 /dev/zero > large' }] });
    expect((await harness.capstan.prune({ olderThanMs: 0, dryRun: true })).bytes).toBeGreaterThan(5_000_000);
  });

  it('frees closed runs, and keeps all that a waiting run has inherited from them', async () => {
    const unrelated = await harness.task({ steps: [{ run: 'printf "%06000d" 1' }] });
    const old = await harness.task({ steps: [prepare, broken] });
    const manifest = harness.file({
      steps: [prepare, { id: 'ask', feedback: { value: 1 } }, { id: 'read', run: 'cat notes loose' }],
    });
    const waiting = await resume(old.id, { manifest });
    const longAgo = new Date(Date.now() - 3_600_000);
    for (const name of fs.readdirSync(inHome('store', 'blobs'), { recursive: true }))
      fs.utimesSync(inHome('store', 'blobs', String(name)), longAgo, longAgo);

    expect((await harness.capstan.prune()).workspaces).toEqual([]);
    const report = await harness.capstan.prune({ olderThanMs: 0, runs: true });
    expect([report.runs.includes(unrelated.id), report.runs.includes(waiting.id), report.blobs > 0]).toEqual([
      true,
      false,
      true,
    ]);
    expect(fs.existsSync(inHome('store', blobKey(hashOf(JSON.stringify('1'.padStart(6000, '0'))))))).toBe(false);

    fs.rmSync(inHome('workspaces'), { recursive: true });
    await harness.capstan.approve(waiting.id);
    const done = await harness.capstan.follow(waiting.id);
    expect([done.outputs.read, git(harness.repo, 'show', `${done.branch}:notes`)]).toEqual(['draft\nloose', 'draft']);
  });
});
