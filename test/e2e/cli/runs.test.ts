import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import type { RunListing, RunSummary } from '../../../client/types.ts';
import { createRepository } from '../../support/git.ts';
import { gate, Shell, until } from '../../support/shell.ts';

const shell = new Shell();
beforeAll(() => shell.shareServer());
afterAll(() => shell.close());

describe('a run in a pipe', () => {
  const write = { id: 'write', run: 'echo {{ inputs.word }} {{ inputs.times }} > note.txt; seq 300000' };
  const save = { id: 'save', save_artifact: { name: 'Note', content: 'kept' } };
  const manifest = (last: string, first: object = write): string =>
    shell.file({
      name: 'Notes\x1b[2J',
      inputs: { word: {}, times: { type: 'Integer' } },
      steps: [first, save, { id: 'check', run: last }],
    });
  let id: string;

  beforeAll(async () => {
    const values = shell.file('word: ignored\ntimes: 2\n');
    const job = await shell.run('run', manifest('echo broken >&2; exit 4'), '--values', values, '-i', 'word=a=b');
    id = /\(run (\S+)\)/.exec(job.stderr)![1]!;
    expect(job.code).toBe(1);
    expect(job.stderr).toMatch(/^write: succeeded \(.*1 file \+1 -0\)$[^]*^check: failed/m);
    expect(job.stdout).toMatch(/^Notes failed after /);
    expect(job.stdout).toMatch(/^Failure in check\n.*status 4.*\n {2}│ broken$/m);
    expect(job.stdout).toContain(`capstan resume ${id}`);
    expect(job.stdout + job.stderr).not.toContain('\x1b');
  });

  it('is listed, with its snapshots', async () => {
    expect((await shell.run('runs', '--status', 'failed')).stdout).toMatch(new RegExp(`^${id} +Notes +failed`, 'm'));
    expect((await shell.run('snapshots', id)).stdout).toMatch(/^1 +write +success.*\n2 +save.*\n3 +check +failure/m);
  });

  it('hands a slow reader all of a large result', async () => {
    const { stdout } = await shell.pipeline(`capstan status ${id} --json | (sleep 1; cat)`);
    expect((JSON.parse(stdout) as RunSummary).outputs.write).toMatch(/^1\n2\n[^]*\n300000$/);
  });

  it('is quiet when its reader leaves', async () => {
    expect(await shell.pipeline(`capstan logs ${id} write | head -n 1`)).toMatchObject({
      code: 0,
      stdout: '1\n',
      stderr: '',
    });
  });

  it('gives logs under headings, and as JSON', async () => {
    expect((await shell.run('logs', id)).stdout).toContain('\n==> 3-check <==\nbroken\n');
    expect(await shell.json(0, 'logs', id, 'check')).toMatchObject([
      { steps: ['check'], text: expect.stringContaining('broken') },
    ]);
  });

  it('gives a patch that git applies, a checkout and an artifact', async () => {
    expect((await shell.pipeline(`capstan diff ${id} write | git apply --numstat`)).stdout).toBe('1\t0\tnote.txt\n');
    await shell.json(0, 'checkout', id, '1', '../restored');
    expect(fs.readFileSync(path.join(shell.folder, 'restored/note.txt'), 'utf8')).toBe('a=b 2\n');
    expect((await shell.run('artifacts', id)).stdout).toMatch(/save .* 4 B +Note/);
    expect((await shell.run('artifacts', id, 'Note')).stdout).toBe('kept');
  });

  it('says why a resume is refused, and resumes a mended manifest', async () => {
    const refused = await shell.run('resume', id, '--check', '--manifest', manifest('true', { ...write, run: 'true' }));
    expect(refused).toMatchObject({ code: 2, stdout: '', stderr: expect.stringContaining('write') });
    const { code, stdout } = await shell.run('replay', id, '--manifest', manifest('cat note.txt'));
    expect(code).toBe(0);
    expect(stdout).toContain('Output of check\n  a=b 2\n');
  });

  it('is only named by a dry prune', async () => {
    expect((await shell.run('prune', '--older-than', '0s', '--runs', '--dry-run')).stdout).toMatch(/^Would remove/);
    expect((await shell.json<RunListing[]>(0, 'runs')).map((run) => run.id)).toContain(id);
  });
});

describe('feedback with no terminal', () => {
  it('exits 3, keeps a bad edit, and takes the mended file', async () => {
    const manifest = shell.file({ steps: [{ id: 'ask', feedback: { value: { size: 1 } } }] });
    const { id } = await shell.json<RunSummary>(3, 'run', manifest);
    const bad = await shell.start(['approve', id, '--edit'], { EDITOR: `echo '{"sise": 2}' >` }).ended;
    const draft = /--file (\S+)/.exec(bad.stderr)![1]!;
    expect([bad.code, fs.readFileSync(draft, 'utf8')]).toEqual([2, '{"sise": 2}\n']);
    fs.writeFileSync(draft, '{"size": 2}');
    expect((await shell.json<RunSummary>(0, 'approve', id, '--file', draft)).outputs.ask).toEqual({ size: 2 });
  });
});

describe('several repositories', () => {
  it('come from a list as Windows saves it, and end in one table', async () => {
    const other = createRepository(path.join(shell.folder, 'other one'), { 'other.txt': '' });
    const list = shell.file(Buffer.from(`\ufeff# services\r\n${other}  # new\r\n\r\n${shell.repo}\r\n`, 'utf16le'));
    const { code, stdout } = await shell.run('run', shell.file({ steps: [{ run: 'cat README.md' }] }), '--repos', list);
    expect(stdout).toMatch(/^REPOSITORY .*\n\S+other one +\S+ +failed .*\n\S+repo +\S+ +succeeded +no changes\n/);
    expect(code).toBe(1);
  });

  it('are named when Ctrl-C keeps them from starting', async () => {
    const manifest = shell.file({ steps: [{ run: gate('many') }] });
    const job = shell.start(['run', manifest, '--repo', '.', '--repo', '../other one', '--concurrency', '1', '--json']);
    await shell.written('many');
    job.child.kill('SIGINT');
    expect(await job.ended).toMatchObject({ code: 130, stderr: expect.stringContaining('Not started: ../other one') });
    expect(JSON.parse(job.stdout)).toMatchObject([{ status: 'cancelled' }]);
  });
});

describe('signals', () => {
  let id: string;

  it('SIGTERM leaves the run interrupted, at its step', async () => {
    const steps = ['first', 'second'].map((name) => ({ id: name, run: `${gate(name)}; echo done` }));
    const job = shell.start(['run', shell.file({ steps })]);
    id = await shell.written('first');
    job.child.kill('SIGTERM');
    expect(await job.ended).toMatchObject({ code: 143, stderr: expect.stringContaining(`capstan attach ${id}`) });
    expect(await shell.json(0, 'status', id)).toMatchObject({ status: 'interrupted', current: { step: 'first' } });
    expect((await shell.run('logs', id, '-f')).stderr).toContain('The run is interrupted.');
  });

  it('attach carries it on, until Ctrl-C cancels it and exits 130', async () => {
    shell.open('first');
    const job = shell.start(['attach', id, '--json']);
    await shell.written('second');
    job.child.kill('SIGINT');
    expect((await job.ended).code).toBe(130);
    expect(JSON.parse(job.stdout)).toMatchObject({ status: 'cancelled', outputs: { first: 'done' }, current: null });
  });

  it('Ctrl-C during start-up lets no step run', async () => {
    // The command is held at reading its manifest, from a pipe, until the signal has been heard.
    const pipe = path.join(shell.folder, 'manifest.yaml');
    execFileSync('mkfifo', [pipe]);
    const job = shell.start(['run', pipe, '--json']);
    const writer = await fs.promises.open(pipe, 'w');
    job.child.kill('SIGINT');
    await until(() => job.stderr.includes('Cancelling'));
    await writer.writeFile('steps: [{run: touch "$OUT/early"}]');
    await writer.close();
    expect((await job.ended).code).toBe(130);
    expect(JSON.parse(job.stdout)).toMatchObject({ status: 'cancelled' });
    expect(fs.readdirSync(shell.folder)).not.toContain('early');
  });
});
