import fs from 'node:fs';
import path from 'node:path';
import { analyze } from '../../../client/analysis.ts';
import { Capstan, type ResumeOptions, type RunSummary } from '../../../client/index.ts';
import { blobKey, hashOf } from '../../../store/blobs.ts';
import { openStore } from '../../../store/index.ts';
import { git } from '../../support/git.ts';
import { gate, until, useHarness } from '../../support/harness.ts';
import { call, startModel, stop } from '../../support/model.ts';

const model = await startModel();
afterAll(() => model.close());
const harness = useHarness(() => model.env);

const resume = async (id: string, options?: ResumeOptions) =>
  harness.capstan.follow(await harness.capstan.resume(id, options));
const inHome = (...segments: string[]) => path.join(harness.env.CAPSTAN_HOME!, ...segments);

const prepare = {
  id: 'prepare',
  run: 'echo draft > notes; git add notes; echo loose > loose; echo built > .deps; echo token',
};
const save = { id: 'save', save_artifact: { name: 'Notes', content: '# {{ outputs.prepare }}' } };
const broken = { id: 'verify', run: 'echo wreck > notes; exit 1' };

const each = (for_each: object, more: object = {}) => ({ id: 'each', for_each, ...more });
const filesOn = ({ branch }: { branch: string | null }, repo = harness.repo) =>
  git(repo, 'ls-tree', '--name-only', branch!).split('\n');
/** Notes that it ran, fails while its value is in `$OUT/bad`, and writes a file of its own. */
const WORK =
  'v={{ for_each.value }}; echo $v >> "$OUT/ran"; if grep -qx $v "$OUT/bad"; then exit 1; fi; echo new > $v; echo $v';
const failing = (...values: string[]) => fs.writeFileSync(path.join(harness.folder, 'bad'), values.join('\n'));
/** The items that ran since it was last asked. */
function ran() {
  const values = harness.out('ran').split('\n').sort().join('');
  fs.writeFileSync(path.join(harness.folder, 'ran'), '');
  return values;
}
beforeEach(() => (failing(), ran()));

// These come first, as each goes through every run that there is.
describe('prune', () => {
  let unrelated: RunSummary;
  beforeAll(async () => {
    const ignored = 'echo large >> .git/info/exclude; head -c 5000000 /dev/zero > large';
    unrelated = await harness.task({ steps: [{ run: `${ignored}; printf "%06000d" 1` }] });
  });

  it('removes no blob while a snapshot is missing', async () => {
    const { head } = await (await openStore(harness.env)).runs.record(unrelated.id);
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
    expect((await harness.capstan.prune({ olderThanMs: 0, dryRun: true })).bytes).toBeGreaterThan(5_000_000);
  });

  it('frees closed runs, and keeps all that a waiting run has inherited from them', async () => {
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

  it('leaves a resumed run able to go back to a loop that it only inherited', async () => {
    failing('b');
    const steps = [
      each({ from: [...'abc'], concurrency: 1, continue_on_error: true, run: WORK }),
      { id: 'last', run: '[ ! -s "$OUT/bad" ]' },
    ];
    const first = await harness.task({ steps });
    failing();
    const before = Date.now();
    const second = await resume(first.id);
    await harness.capstan.prune({ runs: true, olderThanMs: Date.now() - before });
    await expect(harness.capstan.status(first.id)).rejects.toThrow('There is no run');
    expect((await harness.capstan.checkResume(second.id, { failed: true })).items).toEqual({ kept: 2, to_run: 1 });
    ran();
    const third = await resume(second.id, { failed: true });
    expect([ran(), third.path, third.outputs.each, filesOn(third)]).toEqual([
      'b',
      ['each', 'last'],
      [...'abc'],
      ['README.md', ...'abc'],
    ]);
  });
});

describe('resume', () => {
  let failed: string;
  beforeAll(async () => {
    const overrides = { commands: [{ name: 'locked', command: 'echo checked >> "$OUT/locked"' }] };
    const repo = harness.repository({ 'README.md': '', '.gitignore': '.deps\n' });
    failed = (await harness.task({ steps: [prepare, save, broken] }, { overrides, repo })).id;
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

  // It needs the old workspace, which the test after it removes.
  describe('that fails again', () => {
    let second: RunSummary;
    let followed = '';
    beforeAll(async () => {
      const verify = { id: 'verify', run: `${gate('again')}; sleep 0.5; cat .deps; exit 1` };
      const id = await harness.capstan.resume(failed, { manifest: harness.file({ steps: [prepare, save, verify] }) });
      await harness.written('again');
      harness.open('again');
      for await (const { text } of harness.capstan.streamLogs(id, { step: 'prepare', follow: true })) followed += text;
      second = await harness.capstan.follow(id);
    });

    it('has the ignored files of the old workspace', () => {
      expect(second.outputs.verify).toMatchObject({ stdout: 'built' });
    });

    it('points to the old run once while the log of an inherited step is followed', () => {
      expect(followed).toBe('');
      expect(harness.notices.filter((line) => line.includes(`${second.id} inherited`))).toHaveLength(1);
    });

    it('points there for the change and the log of such a step', async () => {
      const { id } = second;
      harness.notices.length = 0;
      await expect(harness.capstan.diff(id, { snapshot: 'prepare' })).rejects.toThrow(`name the run ${failed}`);
      expect([await harness.log(id, 'prepare'), harness.notices.at(-1)]).toEqual(['', expect.stringContaining(failed)]);
    });

    it('has its inherited steps checked by a further resume', async () => {
      const manifest = harness.file({ steps: [{ ...prepare, run: 'true' }, save, broken] });
      expect(await harness.capstan.checkResume(second.id, { manifest })).toMatchObject({
        compatible: false,
        snapshot: 0,
        reason: expect.stringContaining('prepare'),
      });
    });
  });

  it('goes on at the failed step from the store alone, with outputs, staging, artifacts and locked commands', async () => {
    fs.rmSync(inHome('workspaces'), { recursive: true });
    const earlier = (await harness.capstan.status(failed)).resumed_by;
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
    expect((await harness.capstan.status(failed)).resumed_by.toSorted()).toEqual([...earlier, run.id].sort());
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

  it('has an interrupted agent outside a loop go on from its last turn, and leaves no deleted file in its history', async () => {
    const commands = ['echo secret > scratch; echo one > kept', 'rm scratch'];
    model.follow(({ turn }) => (commands[turn] ? call('shell', { command: commands[turn] }) : stop()));
    const steps = [{ agent: { extends: 'Coding', instructions: 'Work.' } }];
    const { id } = await harness.task({ budget: { model_calls: 1 }, steps });
    const run = await resume(id, { manifest: harness.file({ steps }) });
    expect(model.requests.map(({ turn }) => turn)).toEqual([0, 1, 2]);
    expect(git(harness.repo, 'log', '--format=%s', '--name-only', `main..${run.branch}`)).toBe('step-1: done\n\nkept');
  });
});

describe('a changed manifest', () => {
  const first = { id: 'a', run: 'true' };
  const version = (word: string, ...before: object[]) => ({
    values: { changed: word, same: 1, n: '5' },
    repositories: [{ name: 'app', primary: true, setup: `echo ${word}`, ...(word === 'new' && { base_branch: word }) }],
    config_overrides: { commands: [{ name: 'check', command: `echo ${word} {{ inputs.n }}` }] },
    steps: [...before, first, { id: 'ask', feedback: { value: 1 } }],
  });
  let id: string;
  beforeAll(async () => void ({ id } = await harness.task(version('old'))));
  afterAll(() => harness.capstan.cancel(id));

  it('is refused, with exit status 2, if an input that the run keeps does not fit it', async () => {
    const manifest = harness.file({ inputs: { n: { type: 'Integer' } }, steps: [first] });
    expect(await harness.json(2, 'resume', id, '--check', '--manifest', manifest)).toMatchObject({
      reason: expect.stringMatching(/keeps its inputs.*must be an Integer.*start a new run/),
    });
  });

  it('is refused if a locked command that the run keeps does not fit it', async () => {
    const { reason } = await harness.capstan.checkResume(id, { manifest: harness.file({ steps: [first] }) });
    expect(reason).toMatch(/keeps its locked commands.*Unknown input "n".*start a new run/);
  });

  it('is refused if the new run would be local, and the steps ahead lack a model', async () => {
    const manifest = harness.file({ values: { n: '5' }, steps: [first, { prompt: 'Hello.' }] });
    const { CAPSTAN_HOME } = harness.env;
    const capstan = await Capstan.open({ env: { CAPSTAN_HOME } });
    const verdict = await capstan.checkResume(id, { manifest }).finally(() => capstan.close());
    expect(verdict.reason).toContain('needs a model');
  });

  it('has no step suggested that shares nothing with the one asked for', async () => {
    await expect(harness.capstan.resume(id, { from: 'z' })).rejects.toThrow('Choose from: a.');
  });

  it('has the changes named that are passed over, and that a waiting run goes on waiting', async () => {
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
    await harness.capstan.cancel(second.id);
  });
});

describe("a resumed loop's list", () => {
  const mark = { id: 'mark', run: 'echo $CAPSTAN_RUN_ID' };
  /** Its one item is the id of the run that made the list. */
  const loop = (run: string) => ({ id: 'each', for_each: { from: ['{{ session_id }}'], parallel: false, run } });
  let first: RunSummary;
  beforeAll(async () => void (first = await harness.task({ steps: [mark, loop('exit 1')] })));

  it('is the original one', async () => {
    const manifest = harness.file({ steps: [mark, loop('echo {{ for_each.value }}')] });
    expect((await resume(first.id, { manifest })).outputs.each).toEqual([first.id]);
  });

  it('is kept past a step that is put ahead of the loop, even if that step needs a resume too', async () => {
    const withAhead = (run: string) => ({
      manifest: harness.file({ steps: [mark, { id: 'new', run }, loop('exit 1')] }),
    });
    const second = await resume(first.id, withAhead('false'));
    const third = await resume(second.id, withAhead('true'));
    expect([third.path, third.errors.each]).toEqual([['new', 'each'], first.errors.each]);
  });

  it('is made anew once a step that it inherited has run again', async () => {
    const edges = [
      { from: 'mark', to: 'mark', on: '{{ session_id != outputs.mark }}' },
      { from: 'mark', to: 'each' },
    ];
    const second = await resume(first.id, { manifest: harness.file({ steps: [mark, loop('exit 1')], edges }) });
    expect(second).toMatchObject({ path: ['mark', 'each'], errors: { each: [{ input: second.id }] } });
  });
});

describe('a resume of a loop', () => {
  it('leaves a dropped item out of every later resume, until it is redone', async () => {
    const { id } = await harness.task({
      steps: [each({ from: [...'abc'], concurrency: 1, run: `${WORK}{{ for_each.note }}` })],
    });
    ran();
    const dropped = await resume(id, { drop: ['b'] });
    expect([ran(), dropped.outputs.each, filesOn(dropped)]).toEqual(['', ['a', null, 'c'], ['README.md', 'a', 'c']]);
    const afresh = await resume(dropped.id, { from: 'each' });
    expect([ran(), afresh.items.each]).toMatchObject(['ac', { dropped: 1, kept: 0 }]);
    const redone = await resume(afresh.id, { redo: ['1'], note: '!' });
    expect([ran(), redone.outputs.each]).toEqual(['b', ['a', 'b!', 'c']]);
    await expect(harness.capstan.resume(redone.id, { redo: ['z*'] })).rejects.toThrow('No item of "each" matches "z*"');
    await expect(harness.capstan.items(redone.id, 'eech')).rejects.toThrow('Did you mean "each"?');
  });

  it('runs a kept item again where its change was built on one that is dropped', async () => {
    const loop = each({
      from: [...'abc'],
      parallel: false,
      run: 'echo {{ for_each.value }} | tee -a "$OUT/ran" >> list',
    });
    const { id } = await harness.task({ steps: [loop] });
    ran();
    const run = await resume(id, { drop: ['b'] });
    expect([ran(), git(harness.repo, 'show', `${run.branch}:list`), run.reruns]).toEqual([
      'c',
      'a\nc',
      { each: { items: 1, files: ['list'] } },
    ]);
  });

  it('says how many items a changed body repeats, and keeps them through a change beside the body', async () => {
    failing('c');
    const loop = (more: object) => ({ steps: [each({ from: [...'abc'], concurrency: 1, run: WORK, ...more })] });
    const { id } = await harness.task(loop({}));
    const check = (more: object) => harness.capstan.checkResume(id, { manifest: harness.file(loop(more)) });
    expect(await check({ run: 'true' })).toMatchObject({
      items: { kept: 0, to_run: 3 },
      repeats: 2,
      notes: [expect.stringMatching(/2 finished items.*--failed/)],
    });
    expect(await check({ concurrency: 2 })).toMatchObject({ items: { kept: 2, to_run: 1 }, repeats: 0, notes: [] });
  });

  it("keeps an interrupted item's finished steps and approvals, and shows a kept item's log and change", async () => {
    const steps = [
      { run: WORK },
      { feedback: { value: 'ok' } },
      { run: `{% if for_each.value == "b" %}${gate('held')}{% endif %}` },
    ];
    const { id } = await harness.task({ steps: [each({ from: [...'ab'], concurrency: 1, steps })] });
    await harness.capstan.approve(id);
    await harness.capstan.follow(id);
    await harness.capstan.approve(id);
    await until(() => harness.out('held'));
    await harness.capstan.cancel(id);
    ran();
    harness.open('held');
    const run = await resume(id);
    expect([run.status, ran(), filesOn(run)]).toEqual(['succeeded', '', ['README.md', 'a', 'b']]);
    const [logs, diff] = await Promise.all(['logs', 'diff'].map((verb) => harness.run(verb, run.id, '--item', 'a')));
    expect([logs!.stdout, diff!.stdout]).toMatchObject([
      expect.stringMatching(/1-each\/0\/1-step-1 <==\na\n/),
      expect.stringMatching(/\+\+\+ b\/a\n/),
    ]);
  });

  it('brings back no line of a dropped or redone item in a union file', async () => {
    const repo = harness.repository({ '.gitattributes': 'log merge=union\n', log: 'start\n' });
    const loop = each({
      from: [...'abcd'],
      parallel: false,
      run: 'echo {{ for_each.value }}{{ for_each.note }} >> log',
    });
    const first = await harness.task({ steps: [loop] }, { repo });
    const run = await resume(first.id, { drop: ['a'], redo: ['c'], note: '2' });
    expect(git(repo, 'show', `${run.branch}:log`)).toBe('start\nb\nc2\nd');
  });

  it("keeps an item's note for when an overlap runs it again, and says what going back repeats", async () => {
    const loop = each({ from: [...'ab'], parallel: false, run: 'echo {{ for_each.value }}{{ for_each.note }} >> log' });
    const first = await harness.task({ steps: [loop, each({ from: ['z'], run: 'true' }, { id: 'later' })] });
    const noted = await resume(first.id, { redo: ['b'], note: '2' });
    const { notes } = await harness.capstan.checkResume(noted.id, { drop: ['a'] });
    expect(notes).toEqual([expect.stringContaining('"later" comes after "each", so its finished items (1) run again')]);
    const run = await resume(noted.id, { drop: ['a'] });
    expect(git(harness.repo, 'show', `${run.branch}:log`)).toBe('b2');
    // The last loop has no such item.
    expect((await harness.capstan.diff(run.id, { item: 'b' })).toString()).toContain('+b2');
  });

  it('says so when the resume of a sample that was cut short runs every item', async () => {
    const manifest = harness.file({ steps: [{ run: 'false' }, each({ from: [...'ab'], run: WORK })] });
    const { id } = await harness.capstan.follow(await harness.capstan.start({ manifest, sample: 1 }));
    const notes = async (options = {}) => (await harness.capstan.checkResume(id, options)).notes;
    expect([await notes(), await notes({ sample: 1 })]).toEqual([[expect.stringContaining('runs them all')], []]);
  });

  it("has an earlier run's inner items on the branch of a sample that passes over their item", async () => {
    failing('d');
    const inner = { from: '{{ for_each.value }}', parallel: false, run: WORK };
    const first = await harness.task({
      steps: [each({ from: [['a'], [...'cd'], ['b'], ['e']], concurrency: 1, for_each: inner })],
    });
    const sampled = await resume(first.id, { only: ['2'] });
    expect([sampled.status, filesOn(sampled)]).toEqual(['paused', ['README.md', 'a', 'b', 'c']]);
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
