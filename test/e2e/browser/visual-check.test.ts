import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import type { AddressInfo } from 'node:net';
import path from 'node:path';
import type { RunSummary } from '../../../client/index.ts';
import { checkSandbox } from '../../../sandbox/index.ts';
import { packageFile } from '../../../system/paths.ts';
import { describeWithChromium } from '../../support/browser.ts';
import { until, useHarness } from '../../support/harness.ts';
import { call, inTurns, type ScriptedModel, startModel, stop } from '../../support/model.ts';
import { fileOf, freePort, picture, THEME } from '../../support/theme.ts';

const DOCS = fs.readFileSync(packageFile('docs', 'visual-checks.md'), 'utf8');
const THEME_RECIPE = fs.readFileSync(packageFile('recipes', 'refactor-theme.yaml'));
const example = (language: string): string => new RegExp(`\`\`\`${language}\n([^]*?)\`\`\``).exec(DOCS)![1]!;
const inJail = (await checkSandbox('jail', process.env)).ok && process.platform === 'linux' ? it : it.skip;

const box = (style: string): string =>
  `<!doctype html><body style="margin:0"><div style="width:10px;height:10px;${style}"></div>`;
const check = (options: object, more: object = {}, id = 'look') => ({
  id,
  visual_check: { viewport: '100x100', ...options },
  ...more,
});
const write = (file: string, text: string) => ({ run: `printf %s "$TEXT" > ${file}`, env: { TEXT: text } });
const reason = ({ errors }: RunSummary, step = 'look'): string => (errors[step]?.[0] as { reason: string }).reason;

/** Its arguments are a port, and how many of the first requests it leaves unanswered. */
const SERVER = `let lost = process.argv[3];
require('http').createServer((request, response) => {
  if (lost-- > 0) return;
  response.writeHead(request.url === '/gone' ? 404 : 200, { 'content-type': 'text/html', 'content-security-policy': "style-src 'none'" });
  response.end('<p>' + require('fs').existsSync(process.env.CAPSTAN_HOME + '/store/runs'));
}).listen(process.argv[2], '127.0.0.1', () => console.log('Listening'));`;

describeWithChromium('a visual check', (chromium) => {
  let model: ScriptedModel;
  const harness = useHarness(async () => ({ ...(model = await startModel()).env, CAPSTAN_CHROMIUM: chromium }));
  const artifact = async (run: string, name: string) => picture((await harness.capstan.artifact(run, name)).content);

  /** A server of the test's own, which notes who connects and never finishes `/slow.png`. */
  const site = { url: '', connections: 0, waiting: 0 };
  const server = http.createServer((request, response) => {
    if (request.url !== '/slow.png')
      return void response.setHeader('content-type', 'text/html').end('<img src="slow.png">');
    site.waiting++;
  });
  beforeAll(async () => {
    await once(server.on('connection', () => site.connections++).listen(0, '127.0.0.1'), 'listening');
    site.url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/`;
  });
  afterAll(() => (server.close().closeAllConnections(), model.close()));

  const browsers = (): string[] =>
    execFileSync('ps', ['-axww', '-o', 'command='], { encoding: 'utf8' })
      .split('\n')
      .filter((line) => line.includes(`--user-data-dir=${harness.folder}`));

  it("runs the manual's example", async () => {
    const shop = Object.entries(THEME).map(([name, text]) => [`shop/${name}`, text] as const);
    const repo = harness.repository({ ...Object.fromEntries(shop), 'site/about.html': '<h1>About</h1>' });
    const run = await harness.task(example('yaml'), { repo });
    const pages = ['site/about.html', 'index', 'phone in French', 'product'];
    expect(run).toMatchObject({ status: 'succeeded', warnings: [] });
    expect(run.outputs.look).toEqual(pages.map((page) => ({ page, result: 'created' })));
    const baseline = (name: string): Buffer => fileOf(repo, run.id, `shop/__snapshots__/${name}`);
    expect(String(baseline('product.html'))).toContain('$1,299.00');
    expect(String(baseline('phone-in-French.html'))).toContain('0 article<');
    expect(picture(baseline('phone-in-French.png')).size).toBe('375x667');
    const home = picture(baseline('index.png'));
    // The section's stylesheet, the colour scheme, custom_css, and an image that an inlined stylesheet names.
    for (const colour of ['#123456', '#f4e8d0', '#008000', '#00ffff']) expect(home.count(colour)).toBeGreaterThan(100);
  });

  it('fails on a change with three pictures, keeps the baseline, and warns of HTML drift', async () => {
    const names = ['tint', 'taller', 'drift', 'lenient'];
    const repo = harness.repository(Object.fromEntries(names.map((name) => [`${name}.html`, box('background:#fff')])));
    const pages = ['tint.html', 'taller.html', 'drift.html', { file: 'lenient.html', threshold: 0.01 }];
    const styles = ['background:#fafafa', 'height:150px', 'background:white', 'background:#000'];
    const steps = [
      check({ pages }, {}, 'first'),
      { run: styles.map((style, at) => `printf %s '${box(style)}' > ${names[at]}.html`).join('\n') },
      check({ pages }),
    ];
    const run = await harness.task({ steps }, { repo });
    expect(run.status).toBe('failed');
    expect(run.outputs.look).toEqual({
      reason: expect.stringContaining(
        '"tint.html" (100 pixels differ, 1%), "taller.html" (its size went from 100x100 to 100x150)',
      ),
      pages: names.map((name, at) => ({ page: `${name}.html`, result: at < 2 ? 'changed' : 'matched' })),
    });
    expect(reason(run)).toMatch(
      /"tint.html": its HTML differs from __snapshots__\/tint.html at line 1: .*#fff.*#fafafa/,
    );
    expect(run.warnings[0]).toMatch(/"drift.html" looks the same.*__snapshots__\/drift.html at line 1: .*#fff.*white/);
    const saved = (await harness.capstan.artifacts(run.id)).map(({ name, media_type }) => `${name} ${media_type}`);
    const sides = (page: string): string[] =>
      ['after', 'before', 'difference'].map((side) => `${page}: ${side} image/png`);
    expect(saved.sort()).toEqual([...sides('taller.html'), ...sides('tint.html')]);
    expect((await artifact(run.id, 'tint.html: after')).count('#fafafa')).toBe(100);
    expect((await artifact(run.id, 'tint.html: difference')).count('#ff0000')).toBe(100);
    expect((await artifact(run.id, 'taller.html: difference')).count('#ff0000')).toBe(5000);
    const before = await harness.capstan.artifact(run.id, 'tint.html: before');
    expect(fileOf(repo, run.id, '__snapshots__/tint.png')).toEqual(before.content);
    expect(picture(before.content).count('#fafafa')).toBe(0);
  });

  it('shows all of a page that scrolls inside a wrapper', async () => {
    const footer = '<footer style="margin-top:500px;height:10px;background:#0000ff"></footer>';
    const page = `<!doctype html><body style="margin:0;overflow:hidden"><div style="height:100vh;overflow-y:auto">${footer}</div>`;
    const repo = harness.repository({ 'shell.html': page });
    const run = await harness.task({ steps: [check({ pages: ['shell.html'] })] }, { repo });
    expect(picture(fileOf(repo, run.id, '__snapshots__/shell.png')).count('#0000ff')).toBe(1000);
  });

  it('shows a file with its assets, holds it still, and lets it reach nothing else', async () => {
    fs.writeFileSync(path.join(harness.folder, 'outside.css'), 'body { background: #ff0000 }');
    const page = `<!doctype html><link rel="stylesheet" href="../a b.css"><link rel="stylesheet" href="/link.css">
      <link rel="preconnect" href="${site.url}"><script src="${site.url}x.js"></script><script type="module" src="/app.js"></script>
      <p style="animation: spin 1s infinite">é</p><input autofocus><img loading="lazy" src="dot.svg" style="display:block;margin-top:9000px">`;
    const repo = harness.repository({
      'dist/en/index.html': Buffer.from(`\ufeff${page}`, 'utf16le'),
      'dist/en/dot.svg':
        '<svg xmlns="http://www.w3.org/2000/svg" width="7" height="7"><rect width="7" height="7" fill="#00ff00"/></svg>',
      'dist/a b.css':
        '@keyframes spin { to { rotate: 1turn } } html { border-top: 2px solid #0000ff } input { width: 9px }',
      'dist/app.js': `new WebSocket('${site.url.replace('http', 'ws')}'); document.title = new Date(0).getHours() + ' hours';`,
    });
    const steps = [
      { run: 'ln -s "$OUT/outside.css" link.css' },
      check({ pages: [{ file: 'dist/en/index.html', name: '../a' }] }),
    ];
    const run = await harness.task({ steps }, { repo });
    expect(run).toMatchObject({ status: 'succeeded', warnings: [] });
    expect(['#0000ff', '#00ff00', '#ff0000'].map(picture(fileOf(repo, run.id, '__snapshots__/a.png')).count)).toEqual([
      200, 49, 0,
    ]);
    expect(String(fileOf(repo, run.id, '__snapshots__/a.html'))).toMatch(/0 hours[^]*é/);
    expect(site.connections).toBe(0);
    expect(await harness.log(run.id, 'look')).toContain(`not in the workspace: /link.css, ${site.url}x.js`);
  });

  async function served(sandbox: string, lost = 0): Promise<string> {
    const [repo, port] = [harness.repository({ 'server.cjs': SERVER }), await freePort()];
    const options = {
      serve: `sleep 0.2; node server.cjs {{ inputs.port }} ${lost}`,
      styles: 'html { background: #0000ff }',
    };
    const steps = [check({ ...options, pages: ['http://localhost:{{ inputs.port }}/'] }, { sandbox })];
    const run = await harness.task({ values: { port }, steps }, { repo });
    expect(run.outputs.look).toEqual([{ page: `http://localhost:${port}/`, result: 'created' }]);
    expect(picture(fileOf(repo, run.id, '__snapshots__/index.png')).count('#0000ff')).toBeGreaterThan(9000);
    expect(await harness.log(run.id, 'look')).toContain('Listening');
    await expect(fetch(`http://127.0.0.1:${port}/`)).rejects.toThrow();
    return String(fileOf(repo, run.id, '__snapshots__/index.html'));
  }

  it('waits for its server, past a request that it loses, and stops it afterwards', async () => {
    expect(await served('host', 1)).toContain('<p>true');
  });

  inJail("reaches a server in a jail, which cannot see Capstan's home", async () => {
    expect(await served('jail')).toContain('<p>false');
  });

  it('names the cause of each failure', async () => {
    const port = await freePort();
    const url = `http://127.0.0.1:${port}/`;
    const theme = (extensions: string) => ({ pages: [{ template: 'product' }], extensions });
    const cases: [options: object, message: RegExp, more?: object][] = [
      [{ pages: [url], serve: 'echo no config >&2; exit 3' }, /exited with status 3 before .* answered[^]*no config$/],
      [{ pages: [url], serve: 'sleep 99' }, /never answered at .*Timed out after 1s/, { timeout: '1s' }],
      [{ pages: [`${url}gone`], serve: `node server.cjs ${port}` }, /status 404[^]*Listening/],
      [{ pages: [site.url], serve: 'true' }, /another server has that port/],
      [{ pages: [site.url] }, /only the localhost pages of its own "serve"/, { sandbox: 'virtual' }],
      [{ pages: ['gone.html'] }, /The page "gone.html" does not exist/],
      [{ pages: ['__snapshots__'] }, /The page "__snapshots__" is a folder/],
      [{ pages: ['localhost:3000/cart'] }, /starts with http:/],
      [{ pages: ['../../../a.html'] }, /leads out of the workspace/],
      [{ pages: ['a.html'], baselines: '..' }, /leads out of the workspace/],
      [{ pages: ['a.html', { template: 'A' }] }, /would share the baseline/],
      [{ pages: ['a.html'], viewport: '{{ "wide" }}' }, /"viewport" of the visual check is "wide"/],
      [{ pages: ['a.html'], accept: '{{ "perhaps" }}' }, /must be true or false/],
      [{ pages: ['a.html'] }, /__snapshots__\/a.png is not a PNG image/],
      [{ pages: [{ template: 'endless' }] }, /^Timed out after 1s/, { timeout: '1s' }],
      [theme('exits.cjs'), /ended the renderer with status 7[^]*Goodbye/],
      [theme('spins.cjs'), /^Timed out after 1s/, { timeout: '1s' }],
      [theme('empty.cjs'), /default export of empty.cjs must be a function/],
    ];
    const repo = harness.repository({
      ...THEME,
      'server.cjs': SERVER,
      'a.html': 'A',
      '__snapshots__/a.png': 'not a picture',
      'templates/endless.liquid': '{% for a in (1..99999) %}{% for b in (1..99999) %}{% endfor %}{% endfor %}',
      'exits.cjs': 'console.log("Goodbye"); process.exit(7);',
      'spins.cjs': 'for (;;);',
      'empty.cjs': '',
    });
    const steps = cases.map(([options, , more], at) =>
      check(options, { ...more, continue_on_error: true }, `case${at}`),
    );
    const run = await harness.task({ steps }, { repo });
    expect(steps.map(({ id }) => reason(run, id))).toEqual(cases.map(([, message]) => expect.stringMatching(message)));
  });

  inJail('loads extensions afresh, in the sandbox, and accepts the change that they make', async () => {
    const repo = harness.repository({
      'templates/a.liquid': "{{ 'ahoy' | shout }}{% stock %}",
      'liquid.mjs': example('js'),
    });
    const options = { pages: [{ template: 'a' }], extensions: 'liquid.mjs' };
    const second = `import fs from 'fs'; export default (engine) => {
      engine.registerFilter('shout', () => 'home: ' + fs.existsSync(process.env.CAPSTAN_HOME + '/store/runs'));
      engine.registerTag('stock', { render: () => '' }) }`;
    const steps = [
      check(options, {}, 'first'),
      { id: 'html', run: 'tail -1 __snapshots__/a.html' },
      write('liquid.mjs', second),
      check({ ...options, accept: true }, { sandbox: 'jail' }),
    ];
    const run = await harness.task({ steps }, { repo });
    expect(run).toMatchObject({
      status: 'succeeded',
      outputs: { html: 'AHOY<b>In stock</b>', look: [{ result: 'changed' }] },
    });
    expect(String(fileOf(repo, run.id, '__snapshots__/a.html'))).toMatch(/home: false$/);
    expect(fileOf(repo, run.id, '__snapshots__/a.png')).toEqual(
      (await harness.capstan.artifact(run.id, 'a: after')).content,
    );
  });

  it('guards the refactor-theme recipe until a repair restores the look', async () => {
    const repo = harness.repository({ ...THEME, '.gitignore': '*.png' });
    const edit = (file: string, content: string) => call('write_file', { path: file, content });
    const footer = (argument: string) =>
      edit(
        'sections/footer.liquid',
        THEME['sections/footer.liquid']!.replace(
          '<h1>{{ section.settings.note }}</h1>',
          `{% render 'title'${argument} %}`,
        ),
      );
    const refactor = inTurns(edit('snippets/title.liquid', '<h1>{{ text }}</h1>'), footer(''));
    const repair = inTurns(footer(', text: section.settings.note'));
    model.follow((request) => {
      const asked = JSON.stringify(request.body);
      if (asked.includes('Plan a refactoring')) return call('stop', { tasks: ['Move the title into a snippet.'] });
      if (asked.includes('Refactor this part')) return refactor(request);
      return /1 of 1 page changed.*differs from __snapshots__\/index.html/.test(asked)
        ? repair(request)
        : stop('The failure was not explained.');
    });
    const run = await harness.task(THEME_RECIPE, { repo });
    expect(run).toMatchObject({ status: 'succeeded', outputs: { compare: [{ page: 'index', result: 'matched' }] } });
    expect(run.warnings[0]).toContain('Git ignores baselines in __snapshots__/');
    expect(run.errors.compare).toMatchObject([{ pages: [{ page: 'index', result: 'changed' }] }]);
    expect(String(fileOf(repo, run.id, 'sections/footer.liquid'))).toContain("{% render 'title', text:");
  });

  it('asks before the refactor-theme recipe keeps a new look, which then becomes the baseline', async () => {
    const repo = harness.repository(THEME);
    const restyle = inTurns(call('write_file', { path: 'assets/base.css', content: 'body { background: #ff00ff; }' }));
    model.follow((request) => {
      if (request.text.includes('Plan a refactoring')) return call('stop', { tasks: ['Colour the page.'] });
      return request.text.includes('Refactor this part')
        ? restyle(request)
        : call('task_failed', { reason: 'The goal asks for the colour.' });
    });
    const { id, waiting } = await harness.task(THEME_RECIPE, { repo, inputs: { goal: 'Make it magenta.' } });
    expect(waiting).toMatchObject([{ step: 'review', value: { reason: 'The goal asks for the colour.' } }]);
    expect((await artifact(id, 'index: before')).count('#ff00ff')).toBe(0);
    await harness.capstan.approve(id);
    expect(await harness.capstan.follow(id)).toMatchObject({
      status: 'succeeded',
      path: ['baseline', 'plan', 'refactor', 'compare', 'repair', 'review', 'accept'],
      outputs: { accept: [{ page: 'index', result: 'changed' }] },
    });
    expect(picture(fileOf(repo, id, '__snapshots__/index.png')).count('#ff00ff')).toBeGreaterThan(0);
  });

  async function stuckOnAPage(): Promise<string> {
    const seen = site.waiting;
    const id = await harness.begin({ steps: [check({ pages: [site.url] })] });
    await until(() => site.waiting > seen);
    expect(browsers()).not.toEqual([]);
    return id;
  }

  it('closes its browser on a cancel', async () => {
    expect((await harness.capstan.cancel(await stuckOnAPage())).status).toBe('cancelled');
    await until(() => browsers().length === 0);
  });

  it('stops a run before its first step when there is no Chromium, or no way to run "serve"', async () => {
    const manifest = (more: object) => ({
      steps: [{ run: 'echo ran > "$OUT/early"' }, check({ pages: [site.url], serve: 'true' }, more)],
    });
    const env = { ...(await harness.shareServer()), CAPSTAN_CHROMIUM: '/no/such/browser' };
    const job = await harness.start(['run', harness.file(manifest({}))], env).ended;
    expect(job.stdout + job.stderr).toContain('Step "look" needs a browser. CAPSTAN_CHROMIUM is "/no/such/browser"');
    const virtual = await harness.task(manifest({ sandbox: 'virtual' }));
    expect(virtual.failure?.message).toContain('Use "sandbox: jail"');
    expect(harness.out('early')).toBe('');
  });

  it('leaves no browser when the worker is killed', async () => {
    const id = await stuckOnAPage();
    harness.worker.child.kill('SIGKILL');
    await until(() => browsers().length === 0);
    expect((await harness.capstan.status(id)).status).toBe('running');
  });

  it('runs nothing on the host for a worker that requires a sandbox', async () => {
    await harness.startWorker({}, '--require-sandbox');
    const repo = harness.repository({ ...THEME, 'liquid.cjs': '' });
    const refused = [
      { pages: [site.url] },
      { pages: ['liquid.cjs'], serve: 'true' },
      { pages: [{ template: 'index' }], extensions: 'liquid.cjs' },
    ];
    const steps = refused.map((options, at) => check(options, { continue_on_error: true }, `case${at}`));
    const run = await harness.task({ steps }, { repo });
    for (const { id } of steps) expect(reason(run, id)).toContain('--require-sandbox');
  });
});
