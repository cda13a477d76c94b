// Deciding about a migration in the app: one reviewer's rounds, in order.
import { AxeBuilder } from '@axe-core/playwright';
import { type Browser, chromium, type Locator, type Page } from 'playwright-core';
import { describeWithChromium } from '../../support/browser.ts';
import { commitFiles } from '../../support/git.ts';
import { useGitHub } from '../../support/github.ts';
import { type ScriptedModel, startModel } from '../../support/model.ts';
import { gate } from '../../support/shell.ts';
import { Ui } from '../web/ui.ts';

const FILES = Array.from({ length: 12 }, (_, at) => `src/part${String(at).padStart(2, '0')}.js`);
const PLAN = `# The plan\n\n${FILES.map((file) => `- Convert \`${file}\``).join('\n')}\n`;

/** Each call costs a cent. Parts 3 and 5 fail until the model says "mended", and part 7 is wrong unless it has a note. */
const CONVERT = {
  name: 'Convert',
  prices: { 'compatible/scripted': { input: 1000, output: 0 } },
  steps: [
    {
      id: 'convert',
      continue_on_error: true,
      for_each: {
        from: FILES,
        steps: [
          { id: 'think', prompt: 'Convert {{ for_each.value }}' },
          {
            id: 'edit',
            run: `file={{ for_each.value }}; echo "editing $file"
                case "$file {{ for_each.outputs.think }}" in *0[35].js\\ plain) echo "cannot parse $file" >&2; exit 1;; esac
                sed -i 's/^var /const /' $file
                case "$file {{ for_each.note }}" in *07.js\\ ) sed -i 's/ + / - /' $file;; esac`,
          },
        ],
      },
    },
    { id: 'ask', feedback: { value: PLAN } },
  ],
};

describeWithChromium('deciding about items in a browser', (executablePath) => {
  const ui = new Ui();
  const github = useGitHub();
  let browser: Browser;
  let model: ScriptedModel;
  let page: Page;
  let reply = 'plain';
  const mishaps: string[] = [];

  const button = (name: string): Locator => page.getByRole('button', { name, exact: true });
  const link = (name: string | RegExp): Locator => page.getByRole('link', { name });
  const tab = (name: string): Locator => page.getByRole('navigation', { name: 'Run', exact: true }).getByText(name);
  const sees = (text: string): Promise<void> => page.getByText(text).first().waitFor();
  const becomes = (status: string): Promise<void> => page.getByRole('status').getByText(status).waitFor();
  const shownRun = (): string => new URL(page.url()).pathname.split('/')[2]!;
  const statuses = async (): Promise<string> =>
    (await ui.capstan.items(shownRun())).map(({ status }) => status[0]).join('');

  async function newPage(): Promise<Page> {
    const opened = await (await browser.newContext({ reducedMotion: 'reduce' })).newPage();
    opened.setDefaultTimeout(30_000);
    opened.on('pageerror', (error) => mishaps.push(error.message));
    return opened;
  }

  /** Presses a dialog's button, and follows the new run until it has this status. */
  async function goOn(name: string, status: string): Promise<void> {
    const old = shownRun();
    await page.getByRole('dialog').getByRole('button', { name, exact: true }).click();
    await page.waitForURL((url) => !url.pathname.includes(old));
    await becomes(status);
  }

  /** In both themes, and at a phone's width, where nothing may stick out. */
  async function expectAccessible(): Promise<void> {
    await page.locator('[aria-busy=true]').first().waitFor({ state: 'detached' });
    for (const [colorScheme, width] of [
      ['dark', 1280],
      ['light', 375],
      ['light', 1280],
    ] as const) {
      await page.emulateMedia({ colorScheme });
      await page.setViewportSize({ width, height: 900 });
      const { violations } = await new AxeBuilder({ page }).setLegacyMode().analyze();
      const serious = violations.filter(({ impact }) => impact === 'serious' || impact === 'critical');
      const found = serious.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html}`));
      if (await page.evaluate('document.documentElement.scrollWidth > innerWidth')) found.push('too wide');
      mishaps.push(...found.map((fault) => `${page.url()}, ${colorScheme}, ${width}: ${fault}`));
    }
  }

  beforeAll(async () => {
    const source = (at: number): string => `// Part ${at}.\nvar total${at} = price('tax') + ${at};\n`;
    commitFiles(ui.repo, {
      'convert.json': JSON.stringify(CONVERT, null, 2),
      ...Object.fromEntries(FILES.map((file, at) => [file, source(at)])),
    });
    model = await startModel(() => ({ say: reply }));
    [browser] = await Promise.all([chromium.launch({ executablePath }), ui.up({ ...model.env, ...github.tokenEnv })]);
    page = await newPage();
    await page.goto(ui.url.href);
  });
  afterEach(() => expect(mishaps.splice(0)).toEqual([]));
  afterAll(() => Promise.all([browser?.close(), model?.close(), ui.close()]));

  it('starts with a sample, gives the forecast, and goes on with the rest', async () => {
    await link('Manifests').click();
    await link('Start Convert').click();
    await page.getByLabel('Sample').fill('2');
    await expectAccessible();
    await button('Start run').click();
    await sees('Paused with 10 items to go');
    await sees('That should cost about $0.10.');
    expect(await statuses()).toBe('spppppsppppp');
    await expectAccessible();

    await link('Go on with the rest').click();
    await sees('2 items kept, 10 will run');
    await expectAccessible();
    await goOn('Resume run', 'Waiting');
    expect([await statuses(), model.requests.length]).toEqual(['sssfsfssssss', 12]);
  });

  it('names the failures in the list and in Review, where the odd edit comes first', async () => {
    await page.goto(ui.url.origin);
    const row = link(/2 of 12 items failed/);
    expect(await row.textContent()).toContain('$0.10');
    await expectAccessible();
    await row.click();
    await sees('2 items of convert failed');
    await sees('The same edit is in 9 files');
    const files = page.locator('.diff-file .mono');
    expect(await files.allTextContents()).toEqual([FILES[7], FILES[0]]);
    await page.locator('[data-syntax=string]').first().waitFor();
    await expectAccessible();

    await page.getByRole('region', { name: FILES[0] }).getByLabel('Viewed').check();
    await page.reload();
    await sees('1 of 2 viewed');
    await page.getByLabel('Find in changes').fill('TOTAL11');
    await page.locator('[data-syntax=found]').first().waitFor();
    await sees('0 of 1 viewed');
    expect(await files.allTextContents()).toEqual([FILES[11]]);
  });

  it('previews a long answer, and keeps an edit of it through a change of tab', async () => {
    await page.getByLabel('Value').fill(PLAN.replace('The plan', 'My plan'));
    await tab('Changes').click();
    await expectAccessible();
    await tab('Review').click();
    await button('Preview').click();
    await page.getByRole('heading', { name: 'My plan' }).waitFor();
    await expectAccessible();
  });

  it('shares a link that reads everything and changes nothing', async () => {
    await button('Share').click();
    const [owner, shared] = [page, await page.getByLabel('Read-only link').inputValue()];
    expect(shared).not.toContain(ui.url.searchParams.get('token'));
    page = await newPage();
    await page.goto(shared);
    await page.getByRole('region', { name: 'The request' }).getByText('The plan').waitFor();
    await sees('Read-only');
    await expectAccessible();
    expect(await page.getByRole('button', { name: /Approve|Refuse|Cancel|Share/ }).count()).toBe(0);
    await tab('Items').click();
    await sees('10 succeeded · 2 failed');
    expect(await page.getByRole('checkbox').count()).toBe(0);
    await page.close();

    page = owner;
    await page.goto(shared);
    await button('Approve').waitFor();
  });

  it('filters by cause in the address, and retries one failed item and then the other', async () => {
    await link('See failed items').click();
    await page.getByRole('navigation', { name: 'Failures by cause' }).getByRole('link').click();
    await page.getByLabel('Select all 2').check();
    await page.getByRole('searchbox').fill(FILES[3]);
    await sees('1 selected');
    await page.getByRole('searchbox').fill('');
    await sees('2 selected');
    expect(new URL(page.url()).searchParams.has('cause')).toBe(true);
    await page.reload();
    await sees('Select all 2');
    await page.getByRole('button', { name: FILES[3] }).click();
    await page.getByLabel(`Select ${FILES[3]}`).check();
    await page.getByRole('region', { name: 'Log' }).getByText('cannot parse').waitFor();
    await expectAccessible();
    reply = 'mended';
    await button('Retry…').click();
    await sees('10 items kept, 1 will run');
    await sees('That should cost about $0.01.');
    await goOn('Retry 1 item', 'Waiting');
    expect(await statuses()).toBe('sssssfssssss');

    await tab('Items').click();
    await page.getByLabel('Select all 12').check();
    await button('Retry…').click();
    await goOn('Retry unfinished items', 'Waiting');
    expect([await statuses(), model.requests.length]).toEqual(['ssssssssssss', 14]);
  });

  it("redoes a file's item with a note", async () => {
    await tab('Review').click();
    await page.getByRole('region', { name: FILES[7] }).getByRole('button', { name: 'Its item…' }).click();
    await button('Redo…').click();
    await page.getByLabel('Note').fill('Keep the plus');
    await sees('11 items kept, 1 will run');
    await expectAccessible();
    await goOn('Redo 1 item', 'Waiting');
    expect((await ui.capstan.diff(shownRun())).toString()).toContain("+const total7 = price('tax') + 7;");
  });

  it("shows a kept item's transcript and changes, drops it, and records who approved", async () => {
    await tab('Items').click();
    await page.getByRole('button', { name: FILES[0] }).click();
    await sees(`editing ${FILES[0]}`);
    await button('Changes').click();
    await page.locator('.diff-line', { hasText: 'const total0' }).waitFor();
    await page.getByLabel(`Select ${FILES[0]}`).check();
    await expectAccessible();
    await button('Drop…').click();
    await sees('11 items kept, 0 will run');
    await goOn('Drop 1 item', 'Waiting');
    expect(await statuses()).toBe('dsssssssssss');
    expect((await ui.capstan.diff(shownRun())).toString()).not.toContain(FILES[0]);

    await tab('Review').click();
    await page.getByLabel('Your name').fill('Ada');
    await button('Approve').click();
    await sees('ask approved by Ada just now');
  });

  it('says that a resume from the start pays for every item again', async () => {
    await becomes('Succeeded');
    await page.getByRole('link', { name: 'Resume', exact: true }).click();
    await page.getByLabel('Go on from').selectOption('The start');
    await sees('0 items kept, 11 will run');
    await sees('11 items had succeeded, and will be done again.');
    await sees('That should cost about $0.11.');
  });

  it('counts the model steps after an inherited loop in what a redo costs', async () => {
    const first = await ui.begin({
      prices: CONVERT.prices,
      steps: [
        { id: 'each', for_each: { from: [1, 0], steps: [{ run: 'touch made-{{ for_each.value }}' }] } },
        { id: 'sum_up', prompt: 'Sum up' },
        { run: 'true' },
      ],
    });
    await ui.capstan.follow(first);
    const { id } = await ui.api<{ id: string }>(`/runs/${first}/resume`, { after: 2 });
    await ui.capstan.follow(id);
    await page.goto(`${ui.url.origin}/runs/${id}/items`);
    await page.getByLabel('Select 1', { exact: true }).check();
    await button('Redo…').click();
    await sees('1 item kept, 1 will run');
    await sees('Step sum_up runs again. That should cost about $0.01.');
  });

  it('shows a batch as one row, and approves some of its runs at once', async () => {
    const manifest = ui.file({ name: 'Fleet', steps: [{ id: 'ask', feedback: { value: 'Go' } }] });
    const { id } = await ui.capstan.runBatch({ manifest, repos: [ui.repo, ui.repo, ui.repo], detach: true });
    await page.goto(ui.url.origin);
    await link(/Repositories: 3 waiting/).waitFor();
    expect(await link(/Fleet/).count()).toBe(1);
    await link(/Fleet/).click();
    await page.getByLabel('Select all that wait').check();
    await page.locator('.member input').nth(1).uncheck();
    await expectAccessible();
    await button('Approve 2 runs').click();
    await sees('1 waiting, 2 succeeded');
    expect((await ui.capstan.batch(id)).runs.map(({ status }) => status)).toEqual([
      'succeeded',
      'waiting',
      'succeeded',
    ]);
  });

  it("shows a batch's pull requests, and what was seen of their checks", async () => {
    const [green, red, slow] = [github.host(), github.host(), github.host()];
    const check = { id: 5, name: 'unit', status: 'completed', html_url: 'https://example.com/5' };
    green.checks = () => [{ ...check, conclusion: 'success' }];
    red.checks = () => [{ ...check, conclusion: 'failure' }];
    slow.checks = () => [{ ...check, status: 'in_progress', conclusion: null }];
    const manifest = ui.file({
      name: 'Notes',
      steps: [
        { run: 'mkdir a b; echo notes | tee a/notes > b/notes' },
        { id: 'propose', pull_request: { title: 'Notes', wait: 'checks', split: { by: 'directory' } } },
        { id: 'ask', feedback: { value: 'Go' } },
      ],
    });
    const repos = [green, red, slow].map(({ clone }) => clone);
    const { id } = await ui.capstan.runBatch({ manifest, repos, detach: true });
    await page.goto(`${ui.url.origin}/batches/${id}`);
    const row = (at: number): Locator => page.locator('.member').nth(at);
    await row(0).getByText('No check failed').waitFor({ timeout: 90_000 });
    await row(1).getByText('Failed at propose').waitFor();
    await row(2).getByText('Waiting on GitHub').waitFor();
    expect(await row(1).locator('.check').textContent()).toBe('Checks failed: unit');
    const pull = row(0).getByRole('link', { name: 'Pull request #1' });
    expect(await pull.getAttribute('href')).toBe(green.pulls[0]!.html_url);
    await row(0).getByText('and 1 more').waitFor();
    await expectAccessible();

    // A resume from after the step keeps what that step saw.
    const { runs } = await ui.capstan.batch(id);
    const resumed = await ui.api<{ id: string }>(`/runs/${runs[0]!.id}/resume`, { after: 2 });
    await row(0).locator(`a[href*="${resumed.id}/review"]`).waitFor();
    await row(0).getByText('No check failed').waitFor();
    await Promise.all([resumed, runs[0]!, runs[2]!].map((run) => ui.capstan.cancel(run.id)));
  });

  it('zooms a large graph', async () => {
    const id = await ui.begin({
      steps: [{ run: gate('wide') }, ...Array.from({ length: 20 }, () => ({ run: 'true' }))],
    });
    await page.goto(`${ui.url.origin}/runs/${id}`);
    const last = page.locator('.node').last();
    const before = (await last.boundingBox())!;
    await button('Fit').click();
    const after = (await last.boundingBox())!;
    expect([before.x > 1280, after.x + after.width < 1280]).toEqual([true, true]);
    await button('Zoom in').click();
    expect((await last.boundingBox())!.width).toBeGreaterThan(after.width);
    await expectAccessible();
    await ui.capstan.cancel(id);
  });

  it('has no serious fault of accessibility on its other pages', async () => {
    const id = await ui.begin({
      steps: [{ save_artifact: { name: 'plan.md', content: PLAN } }, { run: 'seq 200; false' }],
    });
    await ui.capstan.follow(id);
    const pages = [
      [`/runs/${id}`, '.log-lines'],
      [`/runs/${id}/snapshots`, '.snapshot'],
      [`/runs/${id}/artifacts`, '.markdown'],
      [`/runs/${id}/manifest`, '.cm-line'],
      ['/manifests', '.manifest'],
      ['/manifests/edit?path=convert.json', '.node'],
    ] as const;
    for (const [address, shown] of pages) {
      await page.goto(ui.url.origin + address);
      await page.locator(shown).first().waitFor();
      await expectAccessible();
    }
  });
});
