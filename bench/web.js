// Times the web app in Chromium, on large things beside small ones: node bench/web.js [ROUNDS] [WORD]
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { chromium } from 'playwright-core';
import { Lab } from './speed/lab.js';
import { inRounds, row } from './speed/measure.js';

const ROUNDS = Number(process.argv[2] ?? 5);
/** Only the comparisons with this in their name are made. */
const WORD = process.argv[3] ?? '';

const executablePath = process.env.CAPSTAN_CHROMIUM || execFileSync('which', ['chromium']).toString().trim();
const browser = await chromium.launch({ executablePath });
const lab = new Lab();
lab.small = lab.repository('small', 1);

async function runOf(script) {
  const manifest = lab.file({ steps: [{ run: script }] });
  await lab.capstan(['run', manifest]);
  return JSON.parse((await lab.capstan(['runs', '--json'])).stdout)[0].id;
}

/** Lines of 100 bytes, which are the step's output as well as its log. */
async function log(lines) {
  const id = await runOf(`seq -f '%099.0f' ${lines}; echo 'The end'`);
  return { address: `/runs/${id}`, shown: '.log-lines', field: 'Find in log', text: 'The end', found: 'mark' };
}

async function diff(files) {
  const id = await runOf(`for n in $(seq ${files}); do printf 'Line %s\\n' {1..20} "$n" > "file$n.txt"; done`);
  const last = `file${files}.txt`;
  const found = `[aria-label="${last}"] .diff-line`;
  return { address: `/runs/${id}/changes`, shown: '.diff-line', field: 'Filter files', text: last, found };
}

/** Every item is run, and each makes the same edit to a file of its own. */
const loops = new Map();
async function loopOf(count) {
  if (!loops.has(count)) {
    const from = Array.from({ length: count }, (_, n) => `part${n}`);
    const run = 'echo "export const {{ for_each.value }} = 1;" > {{ for_each.value }}.js';
    const manifest = lab.file({ steps: [{ id: 'each', for_each: { from, run } }] });
    loops.set(count, JSON.parse((await lab.capstan(['run', manifest, '--json'])).stdout).id);
  }
  return { run: `/runs/${loops.get(count)}`, text: `part${count - 1}` };
}

async function items(count) {
  const { run, text } = await loopOf(count);
  const found = `.rows > :only-child [aria-label="Select ${text}"]`;
  return { address: `${run}/items`, shown: '.item', field: 'Search items', text, found };
}

async function edits(count) {
  const { run, text } = await loopOf(count);
  const found = `[aria-label="${text}.js"] .diff-line`;
  return { address: `${run}/changes`, shown: '.diff-line', field: 'Find in changes', text, found };
}

/** A store that holds copies of one real run's record, as so many runs would take an hour to make. */
async function runs(count) {
  const [from, store] = [path.join(lab.env.CAPSTAN_HOME, 'store'), path.join(lab.folder, `store-${count}`)];
  const original = path.join(from, 'runs', await runOf('true'));
  const header = JSON.parse(fs.readFileSync(path.join(original, 'header.json'), 'utf8'));
  fs.mkdirSync(path.join(store, 'index'), { recursive: true });
  for (let n = 0; n < count; n++) {
    const [id, startedAt] = [n === 0 ? 'oldest' : `run${n}`, new Date(Date.parse(header.startedAt) + n).toISOString()];
    fs.cpSync(path.join(original, 'record'), path.join(store, 'runs', id, 'record'), { recursive: true });
    fs.writeFileSync(path.join(store, 'runs', id, 'header.json'), JSON.stringify({ ...header, id, startedAt }));
    fs.writeFileSync(path.join(store, 'index', `${startedAt.replace(/\D/g, '')}-${id}`), '');
  }
  const found = '.run-row[href$="/oldest"]';
  return { store, address: '/', shown: '.run-row', field: 'Search runs', text: 'oldest', found };
}

/** Runs in the page. Playwright's own waiting polls too seldom to time with. */
async function appearance(selector) {
  const { document, requestAnimationFrame } = globalThis;
  for (
    const deadline = Date.now() + 60_000;
    !document.querySelector(selector);
    await new Promise(requestAnimationFrame)
  ) {
    if (Date.now() > deadline) throw new Error(`Gave up waiting for ${selector}.`);
  }
}

/** Opens a page and searches it. The server and the tab are new each time, so that no cache of theirs helps. */
async function visit({ store, address, shown, field, text, found }) {
  const page = await browser.newPage();
  const server = lab.capstan(['ui', '--port', '0'], { env: store && { CAPSTAN_STORE: store } });
  try {
    const { origin, search } = new URL(String((await once(server.child.stdout, 'data'))[0]));
    const started = performance.now();
    await page.goto(origin + address + search);
    await page.evaluate(appearance, shown);
    const opened = performance.now();
    await page.getByLabel(field).fill(text);
    await page.keyboard.press('Enter');
    await page.evaluate(appearance, found);
    return { Open: opened - started, Search: performance.now() - opened };
  } finally {
    await page.close();
    server.child.kill();
    await server;
  }
}

// Each small one still fills its page.
const COMPARISONS = [
  ['a 50 MB log', '100 kB', log, 500_000, 1000],
  ['a diff of 5,000 files', '50 files', diff, 5000, 50],
  ['3,000 items', '100 items', items, 3000, 100],
  ['the changes of 3,000 items', '100 items', edits, 3000, 100],
  ['10,000 runs', '50 runs', runs, 10_000, 50],
];

try {
  console.log('| Work | Large | Beside | Small | Ratio | |\n| --- | --- | --- | --- | --- | --- |');
  for (const [name, beside, make, ...sizes] of COMPARISONS) {
    if (!name.includes(WORD)) continue;
    const [large, small] = [await make(sizes[0]), await make(sizes[1])];
    const samples = await inRounds(ROUNDS, { ours: () => visit(large), theirs: () => visit(small) });
    for (const verb of ['Open', 'Search']) {
      const [ours, theirs] = [samples.ours, samples.theirs].map((visits) => visits.map((times) => times[verb]));
      console.log(row({ work: `${verb} ${name}`, ours, beside, theirs }));
    }
  }
} finally {
  await Promise.all([browser.close(), lab.close()]);
}
