import fs from 'node:fs';
import path from 'node:path';
import { exitReason } from '../../../steps/session/outcome.ts';
import { Machine, until } from './setup.ts';

let machine: Machine;
beforeEach(() => void (machine = new Machine('host')));

describe('a script on the host', () => {
  it('stops at the first failing command, and gives both streams and the exit code', async () => {
    expect(await machine.run('echo out; echo err >&2; (exit 7); echo never')).toEqual({
      stdout: 'out\n',
      stderr: 'err\n',
      exitCode: 7,
      aborted: false,
      problem: null,
    });
  });

  it('is explained by standard output, if that went on well after standard error', async () => {
    const result = await machine.run('echo downloading >&2; sleep 0.6; echo FAIL TestTotal; false');
    expect(exitReason(result)).toBe('The script exited with status 1: FAIL TestTotal');
  });

  it('can write to /dev/stdout and /dev/stderr', async () => {
    const result = await machine.run('echo a > /dev/stdout; echo b | tee /dev/stderr; echo c > /dev/stdout');
    expect(result).toMatchObject({ stdout: 'a\nb\nc\n', stderr: 'b\n', exitCode: 0 });
  });

  it('has no input and no terminal', async () => {
    const result = await machine.run('cat; (: </dev/tty) 2>/dev/null || echo no terminal');
    expect(result.stdout).toBe('no terminal\n');
  });

  it.each([
    ['#!/usr/bin/env bash\nfalse\necho went on', 'went on\n'],
    ['#!/bin/bash -eu -o pipefail\nfalse | true\necho went on', ''],
    ['#!/usr/bin/env -S bash -e\necho a; false; echo b', 'a\n'],
    ['#! /usr/bin/env node\r\nconsole.log(6 * 7)\r\n', '42\n'],
  ])('lets the #! line decide: %j', async (script, stdout) => {
    expect((await machine.run(script)).stdout).toBe(stdout);
  });

  it('names an interpreter that is missing', async () => {
    const result = await machine.run('#!/usr/bin/env no-such-language\n');
    expect(result).toMatchObject({ exitCode: 127, problem: expect.stringContaining('no-such-language') });
  });

  it('still finds bash when the step replaces PATH', async () => {
    expect((await machine.run('echo $PATH', { env: { PATH: '/nowhere' } })).stdout).toBe('/nowhere\n');
  });

  it('can be larger than any argument, from a private file outside the home that is then removed', async () => {
    machine.env.TMPDIR = machine.home;
    const result = await machine.run(`x=${'a'.repeat(3_000_000)}; echo \${#x}; echo "$0"; ls -ld "$(dirname "$0")"`);
    const [length, file, listing] = result.stdout.split('\n');
    expect([length, listing!.slice(0, 10)]).toEqual(['3000000', 'drwx------']);
    expect(file!.startsWith(machine.home)).toBe(false);
    await until(() => !fs.existsSync(file!));
  });

  it('keeps a character whole when its bytes come apart', async () => {
    const pieces: string[] = [];
    const script = String.raw`printf 'a\xe2\x82'; until [ -e seen ]; do sleep 0.01; done; printf '\xac'`;
    const onOutput = (text: string): void => void (pieces.push(text), machine.write('seen', ''));
    expect((await machine.run(script, { onOutput })).stdout).toBe('a€');
    expect(pieces).toEqual(['a', '€']);
  });

  it('keeps apart the output of scripts that run at once', async () => {
    const numbers = Array.from({ length: 20 }, (_, index) => String(index));
    const results = await Promise.all(numbers.map((n) => machine.run(`printf ${n}; printf ${n} >&2`)));
    expect(results.map(({ stdout, stderr }) => [stdout, stderr])).toEqual(numbers.map((n) => [n, n]));
  });

  it('is stopped, with the limit named, past 256 MiB of output', async () => {
    expect(
      await machine.run('yes').then(({ problem, aborted, stdout }) => [problem, aborted, stdout.length < 70_000]),
    ).toEqual([expect.stringContaining('256 MiB'), false, true]);
  });

  it('names the signal that killed it', async () => {
    const result = await machine.run('kill -USR1 $$');
    expect(result.problem).toContain('SIGUSR1');
    expect(result.exitCode).toBeGreaterThan(128);
  });

  it('goes on working after its temporary folder was swept away', async () => {
    const { stdout } = await machine.run('echo "$0"');
    fs.rmSync(path.join(stdout.trim(), '../..'), { recursive: true, force: true });
    expect((await machine.run('echo again > /dev/stdout')).stdout).toBe('again\n');
  });

  it.each([
    [{ cwd: '/no/such/folder' }, /\/no\/such\/folder does not exist/],
    [{ env: { BIG: 'x'.repeat(3_000_000) } }, /\{\{ … \}\}/],
    [{ env: { ZERO: 'a\0b' } }, /ZERO holds a NUL/],
    [{ env: { 'A=B': 'c' } }, /"A=B" cannot be the name/],
  ])('is refused, with the cause, when it cannot start (%#)', async (changes, message) => {
    await expect(machine.run('true', changes)).rejects.toThrow(message);
  });
});

describe('a worker that requires a sandbox', () => {
  it('refuses scripts and programs on the host', async () => {
    const strict = new Machine('host', { requireSandbox: true });
    await expect(strict.run('touch ran')).rejects.toThrow(/requires a sandbox/);
    await expect(strict.shells.start({ ...strict.request(), command: ['true'] })).rejects.toThrow(/requires a sandbox/);
    expect(strict.read('ran')).toBeNull();
    expect((await strict.run('echo fine', { sandbox: { type: 'virtual' } })).stdout).toBe('fine\n');
  });

  it('refuses the other sandbox when it names one', async () => {
    await expect(new Machine('virtual', { requireSandbox: 'jail' }).run('true')).rejects.toThrow(/"sandbox: jail"/);
  });
});
