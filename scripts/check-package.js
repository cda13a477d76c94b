// Installs Capstan outside the checkout, as a stranger would, and uses it: node scripts/check-package.js [--git]
// By default it installs what `npm pack` makes; with --git, the last commit through a git URL.
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { pathToFileURL } from 'node:url';

const root = path.join(import.meta.dirname, '..');
const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'capstan-package-'));
const options = {
  cwd: folder,
  env: { ...process.env, CAPSTAN_HOME: path.join(folder, 'home') },
  stdio: ['ignore', 'pipe', 'inherit'],
};
const run = (program, ...args) => execFileSync(program, args, { ...options, encoding: 'utf8' }).trim();
const write = (name, text) => fs.writeFileSync(path.join(folder, name), text);
const command = path.join(folder, 'node_modules', '.bin', 'capstan');

function install() {
  const source = process.argv.includes('--git')
    ? `git+${pathToFileURL(root)}`
    : `./${run('npm', 'pack', root, '--silent').split('\n').at(-1)}`;
  write('package.json', '{"type": "module", "private": true}');
  run(
    'npm',
    'install',
    '--no-audit',
    '--no-fund',
    '--engine-strict',
    '--loglevel=error',
    source,
    `@types/node@${Number.parseInt(process.versions.node, 10)}`,
  );
}

function checkCommand() {
  write(
    'task.yaml',
    'steps: [{run: echo one > one.py}, {id: last, sandbox: virtual, run: "echo {{ \'É \' | slugify }} $(cat one.py)"}]',
  );
  assert.equal(JSON.parse(run(command, 'run', 'task.yaml', '--json')).outputs.last, 'e one');
  run(command, 'checkout', 'last', 'last', 'project');
  assert.equal(JSON.parse(run(command, 'analyze', 'project', '--json')).languages[0].name, 'Python');
  assert.notEqual(JSON.parse(run(command, 'recipes', '--json')).length, 0);
}

async function checkWebApp() {
  const server = spawn(command, ['ui', '--port', '0'], options);
  try {
    const [url] = await once(server.stdout, 'data', { signal: AbortSignal.timeout(60_000) });
    const entry = await fetch(String(url).trim(), { redirect: 'manual' });
    const headers = { cookie: entry.headers.get('set-cookie')?.split(';')[0] ?? '' };
    const page = await (await fetch(new URL('/', entry.url), { headers })).text();
    const script = await fetch(new URL(/src="([^"]+\.js)"/.exec(page)[1], entry.url), { headers });
    assert.match(script.headers.get('content-type'), /javascript/);
  } finally {
    server.kill();
  }
}

function checkTypes() {
  write(
    'program.ts',
    `import { Capstan, type RunStatus } from 'capstan';
     const run = await (await Capstan.open()).status('last');
     export const status: RunStatus = run.status;
     // @ts-expect-error With types that failed to resolve, this would pass.
     export const wrong: number = run.branch;`,
  );
  const tsc = path.join(root, 'node_modules', 'typescript', 'bin', 'tsc');
  execFileSync(process.execPath, [tsc, ...'--noEmit --strict --module nodenext --types node program.ts'.split(' ')], {
    cwd: folder,
    stdio: 'inherit',
  });
}

try {
  install();
  checkCommand();
  await checkWebApp();
  checkTypes();
  const size = (name) => `${Math.round(Number.parseInt(run('du', '-sk', name), 10) / 1024)} MB`;
  console.log(
    `The installed package works. It takes ${size('node_modules/capstan')}, and ${size('node_modules')} with its dependencies.`,
  );
} finally {
  if (fs.existsSync(command)) run(command, 'down');
  fs.rmSync(folder, { recursive: true, force: true });
}
