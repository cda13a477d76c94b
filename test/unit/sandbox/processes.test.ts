import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { build } from 'esbuild';
import { packageFile } from '../../../system/paths.ts';
import { Machine, uniqueSleep, until } from './setup.ts';

let machine: Machine;
beforeEach(() => void (machine = new Machine('host')));

/** Starts a command in a new session, as a daemon does. */
const daemon = (command: string): string =>
  `node -e 'child_process.spawn("sh", ["-c", "exec ${command}"], { detached: true, stdio: "ignore" }).unref()'`;

describe('what a script leaves running', () => {
  it('is killed when its shell exits, and no output is lost', async () => {
    const nap = uniqueSleep();
    const result = await machine.run(`${nap.command} &\nseq 1 50000`);
    expect(result.stdout.split('\n')).toHaveLength(50001);
    expect([result.exitCode, nap.running()]).toEqual([0, 0]);
  });

  it('is killed in another process group, and with its environment cleared', async () => {
    const nap = uniqueSleep();
    await machine.run(`set -m; ${nap.command} &\nset +m; env -i ${nap.command} >/dev/null 2>&1 &`);
    await until(() => nap.running() === 0);
  });

  (process.platform === 'linux' ? it : it.skip)('is killed in another session, on Linux', async () => {
    const nap = uniqueSleep();
    await machine.run(`${daemon(nap.command)}; setsid env -i ${nap.command} &`);
    expect(nap.running()).toBe(0);
  });

  it('has a moment to pass on the last output', async () => {
    expect((await machine.run('exec > >(tr a-z A-Z); echo last words')).stdout).toBe('LAST WORDS\n');
  });

  it('does not include the processes of other steps', async () => {
    const nap = uniqueSleep();
    const first = machine.run('until [ -e go ]; do sleep 0.01; done');
    const other = await machine.shells.start({ ...machine.request(), command: nap.command.split(' ') });
    machine.write('go', '');
    await first;
    expect(nap.running()).toBe(1);
    await other.stop();
    expect(nap.running()).toBe(0);
  });
});

describe('an abort', () => {
  it('lets the script clean up, and keeps its output', async () => {
    const result = await machine.interrupt('trap "echo cleaned; exit 0" TERM; echo started; while :; do :; done');
    expect(result).toMatchObject({ stdout: 'started\ncleaned\n', aborted: true, problem: null, exitCode: 1 });
  });

  it('kills a script that ignores TERM', async () => {
    const nap = uniqueSleep();
    const result = await machine.interrupt(`trap '' TERM; ${nap.command} & echo started; wait`);
    expect([result.aborted, nap.running()]).toEqual([true, 0]);
  });

  it('that came first starts nothing', async () => {
    expect((await machine.run('touch ran', { signal: AbortSignal.abort() })).aborted).toBe(true);
    expect(machine.read('ran')).toBeNull();
  });
});

describe('a long-lived program', () => {
  it('talks over its pipes until its input ends', async () => {
    const program = await machine.shells.start({ ...machine.request(), command: ['tr', 'a-z', 'A-Z'] });
    program.stderr.resume();
    program.stdin.end('hello');
    expect((await program.stdout.toArray()).join('')).toBe('HELLO');
    expect(await program.exited).toEqual({ exitCode: 0, signal: null });
  });

  it('is stopped by its signal, and by closing the shells', async () => {
    const stop = new AbortController();
    const command = uniqueSleep().command.split(' ');
    const first = await machine.shells.start({ ...machine.request({ signal: stop.signal }), command });
    const second = await machine.shells.start({ ...machine.request(), command });
    stop.abort();
    expect((await first.exited).signal).toBe('SIGTERM');
    await machine.shells.close();
    expect((await second.exited).signal).toBe('SIGKILL');
  });

  it('is named when it is missing', async () => {
    await expect(machine.shells.start({ ...machine.request(), command: ['no-such'] })).rejects.toThrow(/"no-such"/);
  });
});

test('a worker that is killed leaves no process and no script behind', async () => {
  const nap = uniqueSleep();
  const options = { home: machine.home, env: machine.env, storeLocation: machine.home, temporalAddress: '' };
  const script = `echo "$0" > where; ${daemon(nap.command)}; env -i ${nap.command}; true`;
  const contents = `
    import { Shells } from './sandbox/index.ts';
    await new Shells(${JSON.stringify(options)}).run({
      ...${JSON.stringify({ ...machine.request(), script })}, signal: new AbortController().signal, onOutput() {},
    });`;
  const outfile = path.join(machine.root, 'worker.mjs');
  const settings = { bundle: true, splitting: true, format: 'esm', platform: 'node', packages: 'external' } as const;
  await build({
    ...settings,
    stdin: { contents, resolveDir: packageFile() },
    outdir: machine.root,
    entryNames: 'worker',
    outExtension: { '.js': '.mjs' },
  });

  const worker = spawn(process.execPath, [outfile], { stdio: 'inherit' });
  await until(() => nap.running() === 2).finally(() => worker.kill('SIGKILL'));
  await once(worker, 'exit');
  await until(() => nap.running() === 0);
  await until(() => !fs.existsSync(path.join(machine.read('where')!.trim(), '../..')));
});
