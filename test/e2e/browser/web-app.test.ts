import fs from 'node:fs';
import path from 'node:path';
import { chromium, type Browser, type Locator, type Page } from 'playwright-core';
import { describeWithChromium } from '../../support/browser.ts';
import { commitFiles } from '../../support/git.ts';
import { call, inTurns, startModel, type ScriptedModel } from '../../support/model.ts';
import { gate } from '../../support/shell.ts';
import { Ui } from '../web/ui.ts';

const GREET = `name: Greet
inputs:
  who: {}
  times: { type: Integer, default: 1 }
steps:
  # Leaves a file to review.
  - id: write
    run: echo "hello {{ inputs.who }}" | tee greeting.txt; ${gate('write')}
  - id: ask
    feedback:
      value: { title: Draft, copies: 1 }
  - id: finish
    run: echo "{{ outputs.ask.title }} after {{ outputs.write }}"
`;

describeWithChromium('the web app in a browser', (executablePath) => {
  const ui = new Ui();
  let browser: Browser;
  let model: ScriptedModel;
  let page: Page;
  /** Script errors, breaches of the content security policy, dialogs, and requests to anywhere else. */
  let mishaps: string[];

  const button = (name: string): Locator => page.getByRole('button', { name, exact: true });
  const link = (name: string | RegExp): Locator => page.getByRole('link', { name, exact: true });
  const sees = (text: string): Promise<void> => page.getByText(text).first().waitFor();
  const becomes = (status: string): Promise<void> => page.getByRole('status').getByText(status).waitFor();
  const visit = (address: string): Promise<unknown> => page.goto(ui.url.origin + address);
  async function retype(editor: Locator, text: string): Promise<void> {
    await editor.press('ControlOrMeta+a');
    await editor.press('Backspace');
    await page.keyboard.insertText(text);
  }
  const shownRun = (): string => new URL(page.url()).pathname.split('/')[2]!;

  beforeAll(async () => {
    commitFiles(ui.repo, { 'greet.yaml': GREET, 'edit.yaml': GREET.replace('Greet', 'Edit') });
    model = await startModel(inTurns({ ...call('read_file', { path: 'README.md' }), say: 'Reading first.' }));
    [browser] = await Promise.all([chromium.launch({ executablePath }), ui.up(model.env)]);
    page = await browser.newPage({ reducedMotion: 'reduce' });
    page.setDefaultTimeout(60_000);
    page.on('pageerror', (error) => mishaps.push(error.message));
    page.on('console', (line) => /Content Security Policy/.test(line.text()) && mishaps.push(line.text()));
    page.on('dialog', (dialog) => void (mishaps.push(dialog.message()), dialog.accept()));
    page.on('request', (request) => request.url().includes(ui.url.origin) || mishaps.push(request.url()));
  });
  beforeEach(() => void (mishaps = []));
  afterEach(() => expect(mishaps).toEqual([]));
  afterAll(() => Promise.all([browser?.close(), model?.close(), ui.close()]));

  it('asks for the token, and takes it out of the address once it has it', async () => {
    await visit('/');
    await sees('This page needs its token');
    await page.goto(ui.url.href);
    await sees('No runs yet');
    expect([page.url(), await page.title()]).toEqual([`${ui.url.origin}/`, 'Runs · Capstan']);
  });

  it('keeps its token when an old link is opened', async () => {
    await page.goto(ui.url.href);
    await visit('/?status=failed&token=old');
    await sees('No run matches');
    expect(page.url()).toBe(`${ui.url.origin}/?status=failed`);
  });

  it('starts a run from the catalog, watches it, and approves it with an edited value', async () => {
    await page.goto(ui.url.href);
    await link('Manifests').click();
    await link('Start Greet').click();
    await page.getByLabel('who').fill('world');
    await page.getByLabel('times').fill('twice');
    await button('Start run').click();
    await page.locator('.field', { hasText: 'times' }).getByText('must be an Integer').waitFor();
    await page.getByLabel('times').fill('2');
    await button('Start run').click();

    await page.getByRole('region', { name: 'Log' }).getByText('hello world').waitFor();
    await becomes('Running');
    ui.open('write');
    await link('Review and answer').click();
    await page.getByRole('region', { name: 'greeting.txt' }).getByText('hello world').waitFor();
    await page.getByLabel('copies').fill('many');
    await page.locator('.field', { hasText: 'copies' }).getByText('Must be number').waitFor();
    await button('JSON').click();
    await page.getByLabel('Value').fill('{"title": ');
    await sees('This is not JSON');
    await page.getByLabel('Value').fill('{"title": "Draft", "copies": 3}');
    await button('Form').click();
    await page.getByLabel('title').fill('Final');
    await button('Approve').click();
    await becomes('Succeeded');

    const { inputs, outputs } = await ui.capstan.status(shownRun());
    expect(inputs).toEqual({ who: 'world', times: 2 });
    expect(outputs).toMatchObject({ ask: { title: 'Final', copies: 3 }, finish: 'Final after hello world' });
    expect(await page.locator('.edge.taken').count()).toBe(2);
  });

  it('refuses with a reason, and resumes with a changed manifest once that is compatible', async () => {
    const first = { id: 'first', run: 'echo kept' };
    const id = await ui.begin({ name: 'Ask', steps: [first, { id: 'ask', feedback: { value: 'Ship it' } }] });
    await visit('/');
    await page.getByRole('region', { name: 'Waiting for a person' }).getByRole('link', { name: id }).click();
    await button('Refuse…').click();
    await page.getByLabel('Reason').fill('Not today');
    await button('Refuse').click();
    await becomes('Failed');
    expect((await ui.capstan.status(id)).outputs.ask).toEqual({ reason: 'Not today', value: 'Ship it' });

    await link('Resume').click();
    await page.getByRole('dialog').getByText('kept').waitFor();
    await page.getByRole('dialog').getByLabel('Manifest', { exact: true }).selectOption('Edit it here');
    const editor = page.getByLabel('Changed manifest');
    await retype(
      editor,
      JSON.stringify({
        steps: [
          { ...first, run: 'echo other' },
          { id: 'ask', run: 'true' },
        ],
      }),
    );
    await page.getByRole('alert').filter({ hasText: 'Not compatible' }).getByText('"first"').waitFor();
    expect(await button('Resume run').isDisabled()).toBe(true);
    await retype(editor, JSON.stringify({ steps: [first, { id: 'ask', run: 'echo {{ outputs.first }} on' }] }));
    await page.getByLabel('New inputs').fill('colour');
    await sees('"colour" has no value');
    await page.getByLabel('New inputs').clear();
    await button('Resume run').click();
    await becomes('Succeeded');

    const resumed = await ui.capstan.status(shownRun());
    expect(resumed).toMatchObject({ resumed_from: { run: id, snapshot: 1 }, outputs: { ask: 'kept on' } });
    await link(id).click();
    await link(resumed.id).waitFor();
  });

  it('takes over an interrupted run, shows its transcript and its items, and cancels it', async () => {
    const steps = [
      { id: 'look', agent: { instructions: 'Look around.\n→ then report' } },
      {
        id: 'each',
        continue_on_error: true,
        for_each: { from: ['good', 'bad'], run: 'echo saw {{ for_each.value }}; [ {{ for_each.value }} = good ]' },
      },
      { id: 'hold', run: gate('hold') },
    ];
    const id = await ui.capstan.start({ manifest: ui.file({ steps }) });
    await visit(`/runs/${id}`);
    await button('Take over').click();
    await ui.written('hold');

    const graph = page.getByRole('group', { name: 'Graph' });
    await graph.getByRole('button', { name: 'look' }).click();
    await sees('Reading first.');
    await page.getByText('read_file', { exact: true }).click();
    await sees('A project.');
    expect(await page.locator('.call strong').allTextContents()).toEqual(['read_file', 'stop']);
    await page.getByRole('region', { name: 'Step look' }).getByText('20 tokens in, 10 out').waitFor();
    await graph.getByRole('button', { name: 'each' }).click();
    await sees('1 succeeded · 1 failed');
    await page.getByRole('button', { name: 'bad' }).click();
    await sees('saw bad');

    await button('Cancel').click();
    await button('Cancel run').click();
    await becomes('Cancelled');
    expect((await ui.capstan.status(id)).status).toBe('cancelled');
  });

  it('shows markup in names, logs, outputs, diffs and Markdown as text', async () => {
    const markup = '<img src=x onerror=alert(1)><script>alert(2)</script>';
    const markdown = `# Heading\n\n${markup}\n\n[click](javascript:alert(3)) ![pixel](${ui.url.origin}/pixel.png)`;
    const id = await ui.begin({
      name: markup,
      steps: [
        { id: 'constructor', name: markup, run: `echo '${markup}' | tee '<b>bold.html'` },
        { id: 'save', save_artifact: { name: markup, content: markdown } },
        { id: 'ask', feedback: { message: markdown, value: { [markup]: markup } } },
      ],
    });
    await visit(`/runs/${id}`);
    await becomes('Waiting');
    const places: [address: string, holder: string][] = [
      ['?visit=1-constructor', '.log-lines'],
      ['?visit=1-constructor&view=outputs', '.value'],
      ['/changes', '.diff-line'],
      ['/artifacts', '.markdown'],
      ['/review', '.markdown'],
    ];
    for (const [address, holder] of places) {
      await visit(`/runs/${id}${address}`);
      await page.locator(holder, { hasText: markup }).waitFor();
      expect(await page.locator('main :is(img, script, [href^="javascript"])').count()).toBe(0);
    }
    expect(await page.getByRole('heading', { level: 1 }).allTextContents()).toEqual([markup, 'Heading']);
  });

  it('marks changes that cannot be seen, opens a long value as JSON, and stays with the run that "last" named', async () => {
    commitFiles(ui.repo, { 'ends.txt': 'same\r\n', 'spaces.txt': 'one two\n' });
    const value = Array.from({ length: 1000 }, (_, at) => at);
    const edit = "echo same > ends.txt; echo 'one two  ' > spaces.txt";
    const id = await ui.begin({ steps: [{ run: edit }, { feedback: { value } }] });
    await visit('/runs/last/review');
    await page.waitForURL(`**/runs/${id}/review`);
    expect(JSON.parse(await page.getByRole('textbox', { name: 'Value', exact: true }).inputValue())).toEqual(value);
    await page.locator('[data-kind=removed] [data-text=CRLF]').waitFor();
    expect(await page.locator('.diff-line b').textContent()).toBe('  ');
  });

  it("leads from a failed visual check to the page's three pictures, side by side or one at a time", async () => {
    const check = { visual_check: { pages: [{ file: 'home.html', name: 'home', viewport: '900x200' }] } };
    const steps = [{ run: 'echo one > home.html' }, check, { run: 'echo two > home.html' }, check];
    await visit(`/runs/${await ui.begin({ steps })}`);
    await link('See its artifacts').click();
    await page.locator('figure img[src]').nth(2).waitFor();
    const widths = await page
      .locator('figure img')
      .evaluateAll((images: HTMLImageElement[]) =>
        Promise.all(images.map((image) => image.decode().then(() => image.naturalWidth))),
      );
    expect(widths).toEqual([900, 900, 900]);
    const boxes = await Promise.all(
      ['before', 'after', 'difference'].map((side) => page.getByAltText(`home: ${side}`).boundingBox()),
    );
    expect(new Set(boxes.map((box) => box!.y)).size).toBe(1);
    expect(boxes).toEqual(boxes.toSorted((a, b) => a!.x - b!.x));

    await button('After').click();
    await page.getByAltText('home: before').waitFor({ state: 'hidden' });
    const alone = (await page.getByAltText('home: after').boundingBox())!;
    expect(alone.x).toBe(boxes[0]!.x);
    expect(alone.width).toBeGreaterThan(2 * boxes[0]!.width);
  });

  it("fits a phone, with a run's tabs in one row and the open one in view", async () => {
    const id = await ui.begin({ inputs: { who: { default: 'world' } }, steps: [{ feedback: { value: 'Go' } }] });
    const desk = page.viewportSize()!;
    await visit(`/runs/${id}`);
    await becomes('Waiting');
    await page.setViewportSize({ width: 360, height: 740 });
    await visit(`/runs/${id}/manifest`);
    await page.locator('.values').waitFor();
    const parts = [link('Overview'), link('Manifest'), page.locator('dt'), page.locator('dd')];
    const [first, open, name, value] = await Promise.all(parts.map((part) => part.boundingBox()));
    await page.setViewportSize(desk);
    expect(open!.y).toBe(first!.y);
    expect(open!.x + open!.width).toBeLessThanOrEqual(360);
    expect(value!.x).toBe(name!.x);
  });

  it('edits the graph, validates as one types, and does not save over a change on disk unasked', async () => {
    const file = path.join(ui.repo, 'edit.yaml');
    await visit('/manifests/edit?path=edit.yaml');
    await page.getByRole('group', { name: 'Graph' }).getByRole('button', { name: 'write' }).click();
    await page.getByLabel('Step id').fill('draft');
    await button('Rename').click();
    await page.getByRole('group', { name: 'Step draft' }).getByLabel('Edge on').selectOption('failure');
    await button('Add edge').click();
    await button('Remove the edge to ask on failure').waitFor();

    fs.appendFileSync(file, '# From another editor.\n');
    await button('Save').click();
    await sees('has changed on disk');
    expect(fs.readFileSync(file, 'utf8')).toContain('# From another editor.');
    await button('Overwrite it').click();
    await page.getByText('Saved', { exact: true }).waitFor();
    const saved = fs.readFileSync(file, 'utf8');
    expect(saved).toContain('# Leaves a file to review.\n  - id: draft\n');
    expect(saved).toContain('{{ outputs.draft }}');
    expect(saved).toContain('- { from: draft, to: ask, on: failure }');

    await retype(page.getByRole('textbox', { name: 'Manifest' }), 'steps:\n  - run: ls\n    timeot: 1s');
    await page.getByRole('list', { name: 'Problems' }).getByText('Did you mean "timeout"').waitFor();
    await page.locator('.cm-lintRange-error').waitFor();
    await retype(page.getByRole('textbox', { name: 'Manifest' }), `steps: [${'{run: ls}, '.repeat(2000)}]`);
    await sees('is not drawn');
  });
});
