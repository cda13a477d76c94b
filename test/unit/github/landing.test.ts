import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { addressOf } from '../../../github/address.ts';
import { parseCodeowners } from '../../../github/codeowners.ts';
import { claimTurn } from '../../../github/pace.ts';
import { DiskBackend } from '../../../store/disk.ts';

test.each([
  ['*', ['a', 'a/b'], []],
  ['*.js', ['a.js', 'x/.b.js'], ['a.jsx', 'a.JS']],
  ['/build/logs/', ['build/logs/a/b'], ['x/build/logs/a', 'build/logs']],
  ['docs/*', ['docs/a.md'], ['docs/deep/a.md', 'x/docs/a.md']],
  ['apps/', ['apps/a', 'x/apps/a/b'], ['apps']],
  ['**/logs', ['logs/a', 'x/y/logs/a'], ['blogs/a']],
  ['a/**/b', ['a/b', 'a/x/y/b/c'], ['x/a/b']],
  ['/my\\ dir/(a)?', ['my dir/(a)1'], ['my dir/a1']],
  ['!a', [], ['a', '!a']],
  ['[ab].c', [], ['a.c', '[ab].c']],
])('the CODEOWNERS pattern %s', (pattern, owned, others) => {
  const ownersOf = parseCodeowners(`${pattern} @ann # not @bob\r\n`);
  expect([...owned, ...others].map(ownersOf)).toEqual([...owned.map(() => ['@ann']), ...others.map(() => [])]);
});

test('the last sound line of CODEOWNERS decides, even with no owner', () => {
  const ownersOf = parseCodeowners('* @a\n/x/ @o/t b@example.com\n/x/free\n/x/ nobody\n');
  expect(['y', 'x/y', 'x/free/y'].map(ownersOf)).toEqual([['@a'], ['@o/t', 'b@example.com'], []]);
});

test('in GitHub Actions, origin says which repository and which server', () => {
  const env = { GITHUB_ACTIONS: 'true', GITHUB_REPOSITORY: 'acme/jobs', GITHUB_API_URL: 'https://api.github.com' };
  expect(addressOf(env, 'git@github.com:acme/app')).toEqual({ api: env.GITHUB_API_URL, owner: 'acme', repo: 'app' });
  expect(addressOf(env, 'https://git.example.com/acme/app').api).toBe('https://git.example.com/api/v3');
  expect(addressOf(env, null).repo).toBe('jobs');
});

test('turns that are claimed at once keep their distance, and their number within a window', async () => {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'capstan-pace-'));
  const limits = { gapMs: 100_000, most: 3, windowMs: 1_000_000 };
  const claim = (): Promise<number> => claimTurn(new DiskBackend(folder), 'api', limits);
  const times = [...(await Promise.all([claim(), claim(), claim()])).sort(), await claim(), await claim()];
  fs.rmSync(folder, { recursive: true });
  expect(times.map((time) => time - times[0]!)).toEqual([0, 100_000, 200_000, 1_000_000, 1_100_000]);
});
