import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import type { AddressInfo } from 'node:net';
import path from 'node:path';
import { gzipSync } from 'node:zlib';
import { agentTask, CODING } from '../../../support/agents/tasks.ts';
import { writeFiles } from '../../../support/git.ts';
import { stop } from '../../../support/model.ts';
import { Steps } from './support.ts';

const visited: string[] = [];
const server = http.createServer(({ url }, response) => {
  visited.push(url!);
  const target = {
    '/listed/out': '/closed',
    '/open/moved': '/open/page',
    '/open/out': '/closed',
    '/open/loop': '/open/loop',
  }[url!];
  if (target) return void response.writeHead(302, { location: target }).end();
  if (url === '/open/huge')
    return void response.writeHead(200, { 'content-encoding': 'gzip' }).end(gzipSync(Buffer.alloc(11 << 20)));
  if (!url!.endsWith('/page')) return void response.writeHead(404).end('Nothing here');
  const page = '<script>hidden()</script><h1>Guide</h1><p>See <a href="more">more</a> caf&eacute;s.</p>';
  response.writeHead(200, { 'content-type': 'text/html', 'content-encoding': 'gzip' }).end(gzipSync(page));
});
await once(server.listen(0, '127.0.0.1'), 'listening');
const site = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
afterAll(() => void server.close());

const steps = new Steps({ CAPSTAN_FETCH_ALLOW: `${site}/listed/` });
const containing = expect.stringContaining;
const matching = expect.stringMatching;

/** Makes each call in a repository of these files, and checks what it gives. Gives a reader of the files afterwards. */
async function check(
  files: Record<string, string | Uint8Array>,
  cases: [tool: string, input: unknown, result: unknown][],
  manifest?: object,
): Promise<(name: string) => Promise<Buffer>> {
  const repo = Object.keys(files).length > 0 ? steps.repository(files) : undefined;
  const { results, run } = await steps.callTools(
    cases.map(([tool, input]) => [tool, input]),
    { repo, manifest },
  );
  expect(results).toEqual(cases.map(([, , result]) => result));
  return async (name) => execFileSync('git', ['show', `${await run.branch()}:${name}`], { cwd: repo });
}

const prepare = (command: string): [string, unknown, unknown] => ['shell', { command }, '(no output)\n[Exit status 0]'];

it('reads files in ranges and pages, however they were saved', async () => {
  const files = {
    'abc.txt': 'a\r\nb\r\nc\r\n',
    wide: Buffer.from('\ufeffé\n', 'utf16le'),
    blob: Buffer.from([1, 0, 0, 2, 0]),
    long: `${'x'.repeat(29_000)}tail`,
    'dir/empty': '',
  };
  await check(files, [
    ['read_file', { path: 'abc.txt', limit: null }, '1\ta\n2\tb\n3\tc'],
    ['read_file', { path: 'abc.txt', offset: 2, limit: 1 }, '2\tb\n[Lines 2 to 2 of 3. Continue with offset 3.]'],
    ['read_file', { path: 'abc.txt', offset: 9 }, containing('the last is line 3')],
    ['read_file', { path: 'wide', lines: 1 }, '1\té\n[This tool does not take: lines.]'],
    ['read_file', { path: 'long' }, containing('Continue with offset 1 and column 29001')],
    ['read_file', { path: 'long', column: 29_001 }, '1\ttail'],
    ['read_file', { path: 'dir/empty' }, '(empty)'],
    ['read_file', { path: 'blob' }, containing('binary file of 5 bytes')],
    ['read_file', { path: 'dir' }, containing('is a folder')],
    ['read_file', { path: 'abd.txt' }, containing('Did you mean abc.txt?')],
    ['read_file', { path: 'abc.txt/below' }, containing('does not exist')],
    ['write_file', { path: 'abc.txt/below', content: '' }, containing('a file is where one of its folders')],
    ['write_file', { path: 'new/', content: '' }, containing('names a folder')],
    ['read_file', { path: 7 }, containing('path must be string')],
    ['read_file', '{"path": ', containing('not a JSON object')],
    ['read_fiel', {}, containing('Did you mean "read_file"?')],
  ]);
});

it('edits exactly, explains a miss, and keeps line endings and encodings', async () => {
  const edit = (path: string, from: string, to: string, all?: boolean): object => ({
    path,
    old_string: from,
    new_string: to,
    replace_all: all,
  });
  const files = {
    dos: '\ufeffone\r\ntwo\r\nthree\nfour',
    wide: Buffer.from('\ufeffnaïve\n', 'utf16le'),
    legacy: Buffer.from('caf\xe9 5\n', 'latin1'),
    code: 'if a:\n\treturn 1\nx\nx\n',
  };
  const read = await check(files, [
    ['edit_file', edit('dos', 'one\ntwo', '1\n$&\n2'), 'Edited dos:\n1\t1\n2\t$&\n3\t2\n4\tthree\n5\tfour'],
    ['edit_file', edit('dos', '\nthree', '\n3'), containing('Edited')],
    ['edit_file', edit('wide', 'naïve', 'wise'), containing('Edited')],
    ['edit_file', edit('legacy', '5', '€5'), containing('café €5')],
    ['edit_file', edit('legacy', '5', '五'), containing('Windows-1252')],
    [
      'edit_file',
      edit('code', 'if a:\n    return 1', ''),
      containing('differs in white space:\n1\tif a:\n2\t\treturn 1'),
    ],
    ['edit_file', edit('code', 'if a:\n\treturn 2', ''), containing('first differs at line 2')],
    ['edit_file', edit('code', '1\tif a:', ''), containing('line numbers')],
    ['edit_file', edit('code', 'zebra', ''), containing('Nothing like it')],
    ['edit_file', edit('code', 'x', 'y'), containing('2 times (lines 3, 4)')],
    ['edit_file', edit('code', 'x', 'y', true), 'Replaced 2 matches in code.'],
  ]);
  expect((await read('dos')).toString()).toBe('\ufeff1\r\n$&\r\n2\r\n3\nfour');
  expect(await read('wide')).toEqual(Buffer.from('\ufeffwise\n', 'utf16le'));
  expect(await read('legacy')).toEqual(Buffer.from('caf\xe9 \x805\n', 'latin1'));
  expect((await read('code')).toString()).toBe('if a:\n\treturn 1\ny\ny\n');
});

it('lists and searches what git would keep', async () => {
  const files = {
    '.gitignore': 'built/\n',
    'src/a.ts': 'one\nTarget(1)\nthree\n',
    'src/b.py': 'target\n',
    gone: 'target',
  };
  await check(files, [
    prepare('echo target > "new é.tsx"; rm gone; git init -q inner; echo target > inner/in'),
    ['shell', { command: 'mkdir built; echo target > built/out' }, containing('left out of the result: built/out.')],
    ['list_files', {}, '.gitignore\ninner/in\nnew é.tsx\nsrc/a.ts\nsrc/b.py'],
    ['list_files', { glob: '*.{ts,tsx}' }, 'new é.tsx\nsrc/a.ts'],
    ['list_files', { glob: 'src/**/[a-b].p?' }, 'src/b.py'],
    ['list_files', { path: 'built' }, containing('.gitignore')],
    ['list_files', { path: 'built', include_ignored: true }, 'built/out'],
    ['search_code', { pattern: '^target', files_only: true }, 'inner/in\nnew é.tsx\nsrc/b.py'],
    [
      'search_code',
      { pattern: 'target(', literal: true, ignore_case: true, context: 1 },
      'src/a.ts-1-one\nsrc/a.ts:2:Target(1)\nsrc/a.ts-3-three',
    ],
    ['search_code', { pattern: 'target(' }, containing('set literal')],
    ['code_facts', { action: 'outline', path: 'src/b.py' }, containing('src/b.py')],
    prepare('mkdir built/many; seq -f built/many/%g 600 | xargs touch'),
    ['list_files', { path: 'built', include_ignored: true }, '601 files:\nbuilt/many/ (600 files)\nbuilt/out'],
  ]);
});

it('keeps file tools inside the repositories, and out of .git', async () => {
  const outside = path.join(steps.folder, 'outside');
  writeFiles(outside, { private: 'unseen' });
  const [left, inGit] = [containing('outside the repositories'), containing('inside .git')];
  await check({ 'docs/private': 'seen' }, [
    prepare(
      'ln -s "$OUT/outside" door; ln -s "$OUT/outside/new" dangling; ln -s .git meta; ln -s loop loop; rm -r docs; ln -s "$OUT/outside" docs',
    ),
    ['read_file', { path: path.join(outside, 'private') }, left],
    ['read_file', { path: 'door/private' }, left],
    ['list_files', { path: '..' }, left],
    ['search_code', { pattern: 'unseen' }, containing('No match')],
    ['write_file', { path: '../new', content: '' }, left],
    ['write_file', { path: 'dangling', content: '' }, left],
    ['write_file', { path: 'door/deep/new', content: '' }, left],
    ['delete_file', { path: 'door/private' }, left],
    ['write_file', { path: '.git/hooks/pre-commit', content: '' }, inGit],
    ['write_file', { path: 'sub/.GIT/config', content: '' }, inGit],
    ['edit_file', { path: 'meta/config', old_string: 'core', new_string: 'x' }, inGit],
    ['write_file', { path: 'loop', content: '' }, containing('symbolic links')],
    ['write_file', { path: 'a\0b', content: '' }, containing('NUL')],
    ['delete_file', { path: 'door' }, 'Deleted door.'],
  ]);
  expect(fs.readdirSync(outside)).toEqual(['private']);
});

it('reads a secondary repository, and does not pretend to change it', async () => {
  const library = steps.repository({ 'api.md': 'The API.' });
  const repositories = [
    { name: 'app', primary: true },
    { name: 'library', provider: { type: 'git', url: library } },
  ];
  steps.model.follow(({ turn, text }) => {
    const folder = /is at (\S+), for reading/.exec(text)![1];
    return turn
      ? stop()
      : {
          calls: [
            ['search_code', { pattern: 'API', path: folder }],
            ['write_file', { path: `${folder}/x`, content: '' }],
          ],
        };
  });
  await steps.run(agentTask(CODING, {}, { repositories }), { repo: steps.repo });
  expect(steps.model.requests[1]!.results).toEqual([matching(/^\/.*api\.md:1:The API\.$/), containing('not kept')]);
});

it('runs a shell that goes on after an error, within a time limit', async () => {
  await check({}, [
    ['shell', { command: 'false\necho on >&2; exit 3' }, 'on\n[Exit status 3]'],
    ['shell', { command: 'echo $CAPSTAN_STEP_ID $CI' }, 'work true\n[Exit status 0]'],
    ['shell', { command: 'sleep 60', timeout_seconds: 0.2 }, containing('Stopped after 200ms')],
  ]);
});

describe('fetch_url', () => {
  beforeEach(() => void visited.splice(0));

  it('refuses this machine, however it is spelt', async () => {
    const hosts = ['127.0.0.1', 'localhost', '2130706433', '[::ffff:127.0.0.1]'];
    await check(
      {},
      hosts.map((host) => [
        'fetch_url',
        { url: `${site.replace('127.0.0.1', host)}/open/page` },
        containing('loopback'),
      ]),
    );
    expect(visited).toEqual([]);
  });

  it('fetches what the worker allows, and checks each redirect', async () => {
    await check({}, [
      ['fetch_url', { url: `${site}/listed/page` }, containing('Guide')],
      ['fetch_url', { url: `${site}/listed/out` }, containing('loopback')],
    ]);
    expect(visited).toEqual(['/listed/page', '/listed/out']);
  });

  it('fetches what a sandbox allows, as text', async () => {
    const text = `Guide\n\nSee more [${site}/open/more] cafés.`;
    const cases: [string, unknown][] = [
      [`${site}/open/page`, text],
      [`${site}/open/moved`, `[Redirected to ${site}/open/page]\n${text}`],
      [`${site}/open/out`, containing('/closed is not allowed')],
      [`${site}/open/none`, containing('answered 404.\nNothing here')],
      [`${site}/open/loop`, containing('more than 10 times')],
      [`${site}/open/huge`, containing('larger than 10 MiB')],
      [`file://${steps.repo}/README.md`, containing('Only http and https')],
    ];
    const manifest = agentTask(CODING, { sandbox: { type: 'virtual', network: [`${site}/open/`] } });
    await check(
      {},
      cases.map(([url, result]) => ['fetch_url', { url }, result]),
      manifest,
    );
    expect(visited).not.toContain('/closed');
  });
});
