// Runs whose worker lives in the command that follows them, and what becomes of them when it is gone.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { Client, Connection } from '@temporalio/client';
import type { RunSummary } from '../../client/index.ts';
import { stampProcess } from '../../system/lock.ts';
import { findServer } from '../../worker/server/index.ts';
import { readState, serverFiles } from '../../worker/server/state.ts';
import { git } from '../support/git.ts';
import { gate, Harness, until } from '../support/harness.ts';
import { COMMAND } from '../support/shell.ts';

const home = new Harness();
afterAll(() => home.close());

const summary = (code: number, ...args: string[]) => home.json<RunSummary>(code, ...args);
const counted = (name: string) => ({ run: `echo ran >> "$OUT/${name}"` });

async function signal(id: string, answer: object): Promise<void> {
  const connection = await Connection.connect((await findServer(home.env))!.connection);
  await new Client({ connection }).workflow.getHandle(id).signal('feedback', answer);
  await connection.close();
}

/** Bubblewrap makes a small disk with no need for root. */
const hasSmallDisks = spawnSync('bwrap', '--dev-bind / / --size 1000000 --tmpfs /tmp true'.split(' ')).status === 0;

describe('a local run', () => {
  it('killed mid-step takes its script with it, and attach repeats only that step, from its files', async () => {
    const held = {
      retry: { attempts: 1 },
      run: `echo line >> log; echo $$ > "$OUT/pid"; ${gate('kill')}; echo $CAPSTAN_ATTEMPT`,
    };
    const job = home.start(['run', home.file({ steps: [counted('before-kill'), held] })]);
    const id = await home.written('kill');
    job.child.kill('SIGKILL');
    await until(() => !stampProcess(Number(home.out('pid'))));
    expect((await summary(0, 'status', id)).status).toBe('interrupted');
    home.open('kill');
    const run = await summary(0, 'attach', id);
    expect([home.out('before-kill'), run.outputs['step-2'], git(home.repo, 'show', `${run.branch}:log`)]).toEqual([
      'ran\n',
      '1',
      'line',
    ]);
  });

  it('killed in a for_each repeats only the item in flight', async () => {
    const script = `echo {{ for_each.value }} | tee -a "$OUT/items" > {{ for_each.value }}{% if for_each.idx == 2 %}; ${gate('item')}{% endif %}`;
    const job = home.start([
      'run',
      home.file({ steps: [{ for_each: { from: ['a', 'b', 'c', 'd'], concurrency: 1, run: script } }] }),
    ]);
    const id = await home.written('item');
    job.child.kill('SIGKILL');
    await job.ended;
    home.open('item');
    const run = await summary(0, 'attach', id);
    expect([home.out('items'), git(home.repo, 'ls-tree', '--name-only', run.branch!)]).toEqual([
      'a\nb\nc\nc\nd\n',
      'README.md\na\nb\nc\nd',
    ]);
  });

  it('under nohup outlives its terminal, and takes a sleep of the machine for no death', async () => {
    const manifest = home.file({ steps: [{ run: `echo ran >> "$OUT/slept"; ${gate('hangup')}` }] });
    const line = 'exec nohup "$@" > "$OUT/nohup.out" 2>&1';
    const job = home.spawn('sh', ['-c', line, '-', process.execPath, COMMAND, 'run', manifest]);
    const id = await home.written('hangup');
    job.child.kill('SIGHUP');
    const connection = await Connection.connect((await findServer(home.env))!.connection);
    const { raw } = await new Client({ connection }).workflow.getHandle(id).describe();
    await connection.close();
    home.open('hangup');
    expect([(await job.ended).code, home.out('slept')]).toEqual([0, 'ran\n']);
    expect(Number(raw.pendingActivities?.[0]?.activityOptions?.heartbeatTimeout?.seconds)).toBeGreaterThan(3600);
  });

  it('outlives a crash of its server, and a step that ended meanwhile is not run again', async () => {
    const job = home.start([
      'run',
      home.file({ steps: [{ run: `${gate('crash')}; echo ran >> "$OUT/crashed"` }, { run: 'echo after' }] }),
      '--json',
    ]);
    await home.written('crash');
    process.kill(readState(serverFiles(home.env))!.process.pid, 'SIGKILL');
    home.open('crash');
    await job.ended;
    expect([job.code, JSON.parse(job.stdout).outputs['step-2'], home.out('crashed')]).toEqual([0, 'after', 'ran\n']);
  });

  it('whose workspace is deleted mid-step gets a new one', async () => {
    const job = home.start([
      'run',
      home.file({
        steps: [{ run: 'echo kept > kept' }, { id: 'read', run: `pwd > "$OUT/where"; ${gate('lost')}; cat kept` }],
      }),
      '--json',
    ]);
    await home.written('lost');
    fs.rmSync(home.out('where').trim(), { recursive: true });
    home.open('lost');
    expect(JSON.parse((await job.ended).stdout).outputs.read).toBe('kept');
  });

  it('waits out a store that is down, without stopping its step', async () => {
    const job = home.start([
      'run',
      home.file({ steps: [{ run: `echo ran >> "$OUT/outage-runs"; ${gate('outage')}` }] }),
    ]);
    const runs = path.join(home.env.CAPSTAN_HOME!, 'store', 'runs');
    await home.written('outage');
    fs.renameSync(runs, `${runs}-away`);
    fs.writeFileSync(runs, '');
    await until(() => job.stderr.includes('Waiting for it to come back'));
    fs.rmSync(runs);
    fs.renameSync(`${runs}-away`, runs);
    home.open('outage');
    expect([(await job.ended).code, home.out('outage-runs')]).toEqual([0, 'ran\n']);
  });

  (hasSmallDisks ? it : it.skip)(
    'fails when the disk is full, says so, and is resumed once there is room',
    async () => {
      const disk = path.join(home.folder, 'small-disk');
      fs.mkdirSync(disk);
      const fill = '[ -e "$OUT/freed" ] || cat /dev/zero > "$OUT/small-disk/filler" || true';
      const manifest = home.file({
        steps: [counted('before-full'), { id: 'fill', run: `${fill}; echo new | tee file` }],
      });
      const script = `"$@" run ${manifest} --json; echo ,; mv "${disk}/filler" "$OUT/freed"; "$@" resume last --json`;
      const inDisk = ['--dev-bind', '/', '/', '--size', '1000000', '--tmpfs', disk];
      const { stdout } = await home.spawn('bwrap', [...inDisk, 'bash', '-c', script, '-', process.execPath, COMMAND], {
        CAPSTAN_STORE: path.join(disk, 'store'),
      }).ended;
      expect(JSON.parse(`[${stdout}]`)).toMatchObject([
        { status: 'failed', failure: { step: 'fill', message: expect.stringMatching(/is full.*resume/) } },
        { status: 'succeeded', path: ['fill'], outputs: { fill: 'new' } },
      ]);
      expect(home.out('before-full')).toBe('ran\n');
    },
  );

  it('keeps a signal that reaches it while it has no process, and refuses a second answer', async () => {
    const { id } = await summary(3, 'run', home.file({ steps: [{ id: 'ask', feedback: { value: 'a' } }] }));
    await signal(id, { approved: true, value: 'b' });
    expect((await home.run('refuse', id)).stderr).toContain('has been answered already');
    expect((await summary(0, 'attach', id)).outputs.ask).toBe('b');
  });

  it('that waits is taken up by a worker once a bare Temporal client answers it', async () => {
    const steps = [
      { id: 'write', run: 'echo "Hello, {{ inputs.who }}" | tee greeting' },
      { id: 'review', feedback: { value: { text: '{{ outputs.write }}' } } },
    ];
    const manifest = home.file({ name: 'Review a greeting', inputs: { who: {} }, steps });
    const [{ id }, worker] = await Promise.all([summary(3, 'run', manifest, '-i', 'who=you'), home.startWorker()]);
    const connection = await Connection.connect((await findServer(home.env))!.connection);
    try {
      const handle = new Client({ connection }).workflow.getHandle(id);
      expect((await handle.describe()).memo).toEqual({ name: 'Review a greeting', waiting_for: '2-review' });
      await handle.signal('feedback', { approved: true });
      expect((await handle.result()).outputs.review).toEqual({ text: 'Hello, you' });
    } finally {
      worker.child.kill('SIGKILL');
      await Promise.all([worker.ended, connection.close()]);
    }
  });

  it('is resumed from the store alone once Temporal has lost its history', async () => {
    const { id } = await summary(3, 'run', home.file({ steps: [counted('before-loss'), { feedback: { value: 1 } }] }));
    await home.run('down');
    for (const folder of ['server', 'workspaces'])
      fs.rmSync(path.join(home.env.CAPSTAN_HOME!, folder), { recursive: true });
    expect((await home.run('approve', id)).stderr).toContain(`capstan resume ${id}`);
    const resumed = await summary(3, 'resume', id);
    expect([resumed.path, home.out('before-loss')]).toEqual([['step-2'], 'ran\n']);
  });

  it('goes on in the background with --detach, and is cancelled from another command', async () => {
    const { id, status } = await summary(
      0,
      'run',
      home.file({ steps: [{ run: `echo $$ > "$OUT/detached-pid"; ${gate('detached')}` }] }),
      '--detach',
    );
    await home.written('detached');
    expect([status, (await summary(0, 'cancel', id)).status]).toEqual(['running', 'cancelled']);
    expect(stampProcess(Number(home.out('detached-pid')))).toBeUndefined();
  });

  it('does not start when a step that it could reach needs a model and there is none', async () => {
    const job = await home.run('run', home.file({ steps: [counted('no-model'), { id: 'think', prompt: 'Hello' }] }));
    expect([job.code, home.out('no-model')]).toEqual([2, '']);
    expect(job.stderr).toMatch(/Step "think" needs a model.*CAPSTAN_MODEL/s);
  });
});
