// What `npm start` runs: a real example on a throwaway repository, through the built command. It needs no key.
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';

const ROOT = path.join(import.meta.dirname, '..');
const EXAMPLE = 'examples/license-headers.yaml';
const [FAILED, WAITING] = [1, 3];
/** Not `npx capstan`: outside this folder that would fetch whatever has that name on the registry. */
const COMMAND = 'node dist/capstan.js';

const FILES = {
  'README.md': '# Tide tables\n',
  'bin/tides.js': "#!/usr/bin/env node\nimport { height } from '../src/height.js';\n\nconsole.log(height(3));\n",
  'src/height.js':
    "import { PERIOD } from './moon.js';\n\nexport const height = (hour) => Math.cos((2 * Math.PI * hour) / PERIOD);\n",
  'src/moon.js': '// SPDX-License-Identifier: MIT\nexport const PERIOD = 12.42;\n',
};

const onTerminal = Boolean(process.stdin.isTTY && process.stderr.isTTY);
const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'capstan-demo-'));
const repo = path.join(folder, 'tides');

// The demo stays off any cluster or shared store that this shell points at. With nobody watching it leaves nothing behind.
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^TEMPORAL_|^CAPSTAN_STORE$/.test(name)),
);
if (!onTerminal) env.CAPSTAN_HOME = path.join(folder, 'home');

function makeRepository() {
  for (const [name, text] of Object.entries(FILES)) {
    fs.mkdirSync(path.dirname(path.join(repo, name)), { recursive: true });
    fs.writeFileSync(path.join(repo, name), text);
  }
  const identity = ['-c', 'user.name=Capstan', '-c', 'user.email=capstan@localhost'];
  const options = { cwd: repo, env: { PATH: env.PATH, GIT_CONFIG_NOSYSTEM: '1' }, stdio: 'pipe' };
  for (const args of [['init'], ['add', '.'], ['commit', '-m', 'Compute the tides']]) {
    execFileSync('git', [...identity, ...args], options);
  }
}

/** Runs the command, whose exit status has to be one of `expected`. With --json, gives what it printed. */
function capstan(args, expected = [0]) {
  const json = args.includes('--json');
  const options = { cwd: ROOT, env, encoding: 'utf8', stdio: ['inherit', json ? 'pipe' : 'inherit', 'inherit'] };
  const { status, signal, stdout } = spawnSync(process.execPath, ['dist/capstan.js', ...args], options);
  if (expected.includes(status)) return json ? JSON.parse(stdout) : undefined;
  throw Object.assign(new Error(`capstan ${args[0]} ended with ${signal ?? `status ${status}`}.`), { status });
}

function show(args, expected) {
  console.log(`\n$ capstan ${args.join(' ')}`);
  return capstan(args, expected);
}

/** The person may refuse or put the answer off: neither is a fault of the demo. */
function withPerson() {
  show(['run', EXAMPLE, '--repo', repo], [0, FAILED, WAITING]);
  const run = capstan(['status', 'last', '--json']);
  if (run.failure && run.failure.step !== 'review') throw new Error('the run failed.');
  show(['diff', run.id]);
  console.log(`
Things to try in this folder (after "npm link", type "capstan" anywhere):
  ${COMMAND} snapshots ${run.id}
  ${COMMAND} resume ${run.id} --from review
  ${COMMAND} analyze PATH_TO_YOUR_REPOSITORY

The repository is in ${repo}.
The run in Temporal's UI: ${run.temporal_url}
The local Temporal server is still up. To stop it: ${COMMAND} down`);
}

function unattended() {
  const { id, waiting } = show(['run', EXAMPLE, '--repo', repo, '--json'], [WAITING]);
  console.log(`\nThe run waits for a person to approve ${JSON.stringify(waiting[0].value)}.`);
  console.log('There is no terminal to ask, so the demo approves by itself.');
  const run = show(['approve', id, '--json']);
  console.log(`\nThe run ${run.status}, and its result is on the branch ${run.branch}.`);
  show(['diff', id]);
  console.log(`
Things to try in this folder:
  npm start                          # on a terminal, to watch it live and answer it yourself
  ${COMMAND} analyze PATH  # what could be done to a repository of yours
  ${COMMAND} --help`);
}

// Ctrl-C reaches the command too, which cancels its run. This script outlives it in order to tidy up.
process.on('SIGINT', () => {});
try {
  makeRepository();
  console.log(`Made a small repository in which two files lack a license header.
${EXAMPLE} finds them, adds the headers, checks again, and asks before it commits.`);
  if (onTerminal) withPerson();
  else unattended();
} catch (error) {
  const noGit = error.code === 'ENOENT' && error.path === 'git';
  console.error(`The demo stopped: ${noGit ? 'it needs git. Install it and try again.' : error.message}`);
  if (onTerminal) console.error(`If the local Temporal server was started, "${COMMAND} down" stops it.`);
  process.exitCode = error.status || FAILED;
} finally {
  if (!onTerminal) {
    capstan(['down', '--json']);
    fs.rmSync(folder, { recursive: true, force: true });
  }
}
