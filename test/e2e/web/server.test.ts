import http from 'node:http';
import type { DiffIndex, DiffLine, LogEntry, LogPage, Permissions } from '../../../web/api.ts';
import { commitFiles } from '../../support/git.ts';
import { gate, until } from '../../support/shell.ts';
import { Ui } from './ui.ts';

const ui = new Ui();
beforeAll(() => ui.up({ CAPSTAN_UI_TOKEN: 'fixed-token' }));
afterAll(() => ui.close());

function statusOf(path: string, headers: http.OutgoingHttpHeaders): Promise<number | undefined> {
  return new Promise((resolve, reject) => {
    http
      .get(ui.url.origin + path, { headers }, (response) => resolve(response.resume().statusCode))
      .on('error', reject);
  });
}

describe('capstan ui', () => {
  const authorization = 'Bearer fixed-token';

  it('prints one line: its URL on loopback, with the token', () => {
    expect(ui.server.stdout).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/\?token=fixed-token\n$/);
  });

  it('serves only requests with the token, its own Host and its own Origin', async () => {
    expect(await statusOf('/api/runs', { authorization, origin: ui.url.origin })).toBe(200);
    expect(await statusOf('/', {})).toBe(401);
    expect(await statusOf('/api/runs', {})).toBe(401);
    expect(await statusOf('/api/runs', { authorization: 'Bearer other' })).toBe(401);
    expect(await statusOf('/api/runs', { authorization, host: `other.example:${ui.url.port}` })).toBe(403);
    expect(await statusOf('/api/runs', { authorization, origin: 'http://127.0.0.1:1' })).toBe(403);
  });

  it('gives the page a strict policy, and a cookie that opens no data', async () => {
    const { headers } = await fetch(ui.url);
    expect(headers.get('content-security-policy')).toMatch(/^default-src 'none'; script-src 'self';/);
    const cookie = headers.get('set-cookie')!.split(';')[0];
    expect([await statusOf('/manifests', { cookie }), await statusOf('/api/runs', { cookie })]).toEqual([200, 401]);
  });

  it('lets the read-only token read runs, and neither act nor read the working tree', async () => {
    const { read_token } = await ui.api<Permissions>('/permissions');
    const headers = { authorization: `Bearer ${read_token}` };
    const send = (path: string, method = 'GET'): Promise<Response> => fetch(ui.url.origin + path, { method, headers });
    expect(await (await send('/api/permissions')).json()).toEqual({ can_act: false, read_token });
    expect([(await send('/api/runs')).status, (await send(`/?token=${read_token}`)).status]).toEqual([200, 200]);
    for (const path of ['/api/catalog', '/api/catalog/file?path=a.yaml']) expect((await send(path)).status).toBe(403);
    for (const path of ['', '/last/approve', '/last/resume', '/last/cancel', '/last/take-over'])
      expect((await send(`/api/runs${path}`, 'POST')).status).toBe(403);
  });

  it('names the fault in a bad request', async () => {
    const response = await ui.send('/runs', { path: 7 });
    expect([response.status, await response.json()]).toEqual([
      400,
      { error: expect.stringContaining('path must be string') },
    ]);
  });

  it('says so when its port is taken, and prints JSON and stops cleanly on another', async () => {
    const [taken, other] = [ui.start(['ui', '--port', ui.url.port]), ui.start(['ui', '--port', '0', '--json'])];
    await until(() => other.stdout.endsWith('}\n'));
    other.child.kill('SIGTERM');
    expect(await taken.ended).toMatchObject({ code: 2, stderr: expect.stringContaining('is in use') });
    expect((await other.ended).code).toBe(0);
    expect(JSON.parse(other.stdout)).toEqual({ url: expect.stringContaining('/?token=fixed-token') });
  });
});

describe('a large log and an unusual diff', () => {
  const lines = Array.from({ length: 20_000 }, (_, at) => `é line ${at + 1}\n`).join('');
  let run: string;

  beforeAll(async () => {
    commitFiles(ui.repo, {
      'old name.txt': 'same\n',
      'text.txt': 'one\n-- two\nthree\n',
      'unseen/dos': 'a\r\nb',
      'unseen/ends': 'a\r\n',
      'unseen/mark': 'a\n',
      'unseen/western': Buffer.from('é\n', 'latin1'),
    });
    const script = `seq -f 'é line %.0f' 20000; mv 'old name.txt' 'née "x".txt'; printf '\\0\\1' > b.bin
      printf 'one\\nx\\rdiff --git a/x b/x\\nthree\\n' > text.txt; cd unseen; printf 'A\\r\\nb' > dos
      echo a > ends; echo '\ufeffa' > mark; echo é > western; chmod +x mark; ln -s dos x-link`;
    const id = await ui.begin({ steps: [{ id: 'make', run: script }] });
    await ui.capstan.follow(id);
    run = `/runs/${id}`;
  });

  it('pages through the log in whole lines, both ways, and finds text in it', async () => {
    const [log] = await ui.api<LogEntry[]>(`${run}/logs?key=1-make`);
    const pageAt = (place: string): Promise<LogPage> => ui.api(`${run}/log?id=${log!.id}&${place}`);
    const [forward, backward] = [[await pageAt('from=0')], [await pageAt('')]];
    while (forward.at(-1)!.end < log!.bytes) forward.push(await pageAt(`from=${forward.at(-1)!.end}`));
    while (backward[0]!.start > 0) backward.unshift(await pageAt(`to=${backward[0]!.start}`));
    for (const pages of [forward, backward]) {
      expect(pages.length).toBeGreaterThan(3);
      expect(pages.every(({ text }) => text.endsWith('\n'))).toBe(true);
      expect(pages.map(({ text }) => text).join('')).toBe(lines);
    }
    const found = await ui.api(`${run}/log/find?id=${log!.id}&text=LINE+19999`);
    expect(found).toEqual({ at: Buffer.from(lines).indexOf('line 19999') });
    expect(await (await ui.send(`${run}/log/raw?id=${log!.id}`)).text()).toBe(lines);
  });

  it('previews a large output, and serves the whole of it', async () => {
    const whole = lines.trimEnd();
    expect(await ui.api(`${run}/snapshots/1`)).toMatchObject({
      outputs: { make: { text: whole.slice(0, 20_000), length: whole.length } },
    });
    expect(await (await ui.send(`${run}/snapshots/1/outputs?name=make`)).text()).toBe(whole);
  });

  it('reads renames, binary files, and lines that look like headers', async () => {
    const { digest, files } = await ui.api<DiffIndex>(`${run}/diff`);
    expect(files.slice(0, 3)).toMatchObject([
      { path: 'b.bin', change: 'added', binary: true, lines: 0 },
      { path: 'née "x".txt', from: 'old name.txt', change: 'renamed' },
      { path: 'text.txt', change: 'modified', insertions: 1, deletions: 1 },
    ]);
    expect(await ui.api<DiffLine[]>(`${run}/diff/lines?digest=${digest}&file=2&offset=2`)).toMatchObject([
      { kind: 'removed', before: 2, after: null, text: '-- two' },
      { kind: 'added', before: null, after: 2, text: 'x\rdiff --git a/x b/x' },
      { kind: 'context', before: 3, after: 3, text: 'three' },
    ]);
  });

  it('tells apart lines that differ only in their ends, their encoding or a mark, and names modes', async () => {
    const { digest, files } = await ui.api<DiffIndex>(`${run}/diff`);
    const changesIn = async (file: number): Promise<string[][]> =>
      (await ui.api<DiffLine[]>(`${run}/diff/lines?digest=${digest}&file=${file}`))
        .filter(({ kind }) => kind === 'removed' || kind === 'added')
        .map(({ text, traits }) => [text, ...traits]);
    expect(await Promise.all([3, 4, 5, 6].map(changesIn))).toEqual([
      [['a'], ['A']],
      [['a', 'CRLF'], ['a']],
      [['a'], ['\ufeffa']],
      [['é', 'not UTF-8'], ['é']],
    ]);
    expect(files.slice(3).map(({ mode }) => mode)).toEqual([null, null, 'plain → executable', null, 'link']);
  });
});

describe('hosting', () => {
  it('takes up a run that was answered elsewhere, and leaves it interrupted when it stops', async () => {
    // An output that merely looks like a pull request is not the run's.
    const pull = { url: 'https://github.example/team/shop/pull/7', number: 7 };
    const id = await ui.begin({ steps: [{ id: 'ask', feedback: { value: pull } }, { run: gate('after') }] });
    await ui.capstan.follow(id);
    await ui.capstan.approve(id);
    await ui.written('after');
    expect(await ui.api(`/runs/${id}`)).toMatchObject({ status: 'running', pull_request: null });
    ui.server.child.kill('SIGINT');
    expect((await ui.server.ended).code).toBe(130);
    expect((await ui.capstan.status(id)).status).toBe('interrupted');
  });
});
