// What `npm start` runs: the tutorial's migration on a throwaway repository, through the built command. It needs no key.
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';

const ROOT = path.join(import.meta.dirname, '..');
const MANIFEST = 'modernize.yaml';
const [FAILED, WAITING] = [1, 3];
/** Not `npx capstan`: outside this folder that would fetch whatever has that name on the registry. */
const COMMAND = 'node dist/capstan.js';

const onTerminal = Boolean(process.stdin.isTTY && process.stderr.isTTY);
const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'capstan-demo-'));
const repo = path.join(folder, 'tides');
fs.mkdirSync(repo);

// The demo stays off any cluster or shared store that this shell points at. With nobody watching it leaves nothing behind.
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^TEMPORAL_|^CAPSTAN_STORE$/.test(name)),
);
if (!onTerminal) env.CAPSTAN_HOME = path.join(folder, 'home');

function makeRepository() {
  const bare = { PATH: env.PATH, GIT_CONFIG_NOSYSTEM: '1' };
  if (spawnSync('git', ['--version'], { env: bare }).error) throw new Error('it needs git. Install it and try again.');
  execFileSync('sh', [path.join(ROOT, 'examples', 'tides.sh'), repo], { env: bare, stdio: 'pipe' });
}

/** Runs the command, whose exit status has to be one of `expected`. With --json, gives what it printed. */
function capstan(args, expected = [0]) {
  const json = args.includes('--json');
  const options = { cwd: repo, env, encoding: 'utf8', stdio: ['inherit', json ? 'pipe' : 'inherit', 'inherit'] };
  const { status, signal, stdout } = spawnSync(
    process.execPath,
    [path.join(ROOT, 'dist', 'capstan.js'), ...args],
    options,
  );
  if (expected.includes(status)) return json ? JSON.parse(stdout) : undefined;
  throw Object.assign(new Error(`capstan ${args[0]} ended with ${signal ?? `status ${status}`}.`), { status });
}

function show(args, expected) {
  console.log(`\n$ capstan ${args.join(' ')}`);
  return capstan(args, expected);
}

/** Tries a sample, mends the manifest for the item that fails, and runs the rest as far as the review. */
function migrate() {
  console.log(`Made a repository with six files that use var. ${MANIFEST} replaces it in each, and checks the file.`);
  show(['run', MANIFEST, '--sample', '3'], [FAILED]);
  console.log('\nOne file assigns to its variable, so the demo changes const to let in the manifest.');
  const file = path.join(repo, MANIFEST);
  fs.writeFileSync(file, fs.readFileSync(file, 'utf8').replace('const ', 'let '));
  // A person may refuse or put the answer off: neither is a fault of the demo.
  show(['resume', 'last', '--failed', '--manifest', MANIFEST], onTerminal ? [0, FAILED, WAITING] : [WAITING]);
  if (!onTerminal) {
    console.log('\nThere is no terminal to ask, so the demo approves by itself.');
    show(['approve', 'last', '--by', 'demo']);
  }
  const run = capstan(['status', 'last', '--json']);
  if (run.failure && run.failure.step !== 'review') throw new Error('the run failed.');
  show(['diff', run.id]);
  return run;
}

function sayWhatIsNext(run) {
  console.log(`
Things to try in this folder (after "npm link", type "capstan" anywhere):
  ${COMMAND} analyze PATH  # what could be done to a repository of yours
  ${COMMAND} --help
docs/tutorial.md goes through this migration by hand.`);
  if (!onTerminal) return;
  console.log(`
The repository is in ${repo}.
The run in Temporal's UI: ${run.temporal_url}
The local Temporal server is still up. To stop it: ${COMMAND} down`);
}

// Ctrl-C reaches the command too, which cancels its run. This script outlives it in order to tidy up.
process.on('SIGINT', () => {});
try {
  makeRepository();
  sayWhatIsNext(migrate());
} catch (error) {
  console.error(`The demo stopped: ${error.message}`);
  if (onTerminal) console.error(`If the local Temporal server was started, "${COMMAND} down" stops it.`);
  process.exitCode = error.status || FAILED;
} finally {
  if (!onTerminal) {
    capstan(['down', '--json']);
    fs.rmSync(folder, { recursive: true, force: true });
  }
}
