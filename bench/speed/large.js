// Large repositories, beside git itself.
import { execFileSync, spawn } from 'node:child_process';
import { randomBytes, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { inRounds, slope, whole } from './measure.js';
import { runChain } from './steps.js';

const FILES = 30_000;
const HISTORY = { commits: 6000, filesEach: 5, bytesEach: 5000 };
const IGNORED_FILES = 25_000;

const fileName = (n) => {
  const folder = Math.floor(n / 3);
  return `packages/package${Math.floor(folder / 400)}/test/group${Math.floor(folder / 20) % 20}/case${folder % 20}/file${n}.js`;
};

/** Input for `git fast-import`: 150 MB of history that cannot be compressed, and then three small files to a folder. */
function* history(files) {
  const commit = (n) => `commit refs/heads/main\ncommitter Bench <bench@example.com> ${1e9 + n} +0000\ndata 0\n`;
  const file = (n, data) => [`M 644 inline ${fileName(n)}\ndata ${data.length}\n`, data, '\n'];
  for (let n = 0; n < HISTORY.commits; n++) {
    yield commit(n);
    for (let k = 0; k < HISTORY.filesEach; k++) yield* file(n * HISTORY.filesEach + k, randomBytes(HISTORY.bytesEach));
  }
  yield commit(HISTORY.commits);
  for (let n = 0; n < files; n++) yield file(n, `export const value${n} = ${n};\n`.repeat(20)).join('');
}

async function generate(lab, files) {
  const cwd = path.join(lab.folder, `generated-${files}`);
  if (fs.existsSync(cwd)) return cwd;
  execFileSync('git', ['init', '-q', '-b', 'main', cwd]);
  const importer = spawn('git', ['fast-import', '--quiet'], { cwd, stdio: ['pipe', 'inherit', 'inherit'] });
  await Promise.all([pipeline(history(files), importer.stdin), once(importer, 'close')]);
  execFileSync('git', ['reset', '-q', '--hard'], { cwd });
  return cwd;
}

/** `--repository`, cloned so that it gets no worktrees or branches, or else a generated one. */
async function largeRepository(lab) {
  const cwd = lab.source ? path.join(lab.folder, 'clone') : await generate(lab, FILES);
  if (!fs.existsSync(cwd)) execFileSync('git', ['clone', '-q', lab.source, cwd]);
  await refreshIndex(cwd);
  return cwd;
}

/** Git reads again the files that were written in the same second as the index, until it writes that anew. */
async function refreshIndex(cwd) {
  await sleep(1000);
  execFileSync('git', ['status'], { cwd });
}

/** Keeps one measure's deleting and flushing out of the next. */
function settled(lab, measures) {
  const trash = path.join(lab.env.CAPSTAN_HOME, 'workspaces/.trash');
  const isDeleting = () => fs.existsSync(trash) && fs.readdirSync(trash).length > 0;
  const after = (measure) => async () => {
    if (isDeleting()) {
      while (isDeleting()) await sleep(100);
      // For five seconds ext4 passes over the inodes of deleted files, which makes new files slow.
      await sleep(6000);
    }
    execFileSync('sync');
    return measure();
  };
  return Object.fromEntries(Object.entries(measures).map(([name, measure]) => [name, after(measure)]));
}

const newPath = (lab) => path.join(lab.folder, randomUUID());
const times = (samples) => samples.map(({ ms }) => ms);

const items = (lab, count) =>
  lab.chain(1, {
    for_each: { from: `{{ range(end=${count}) }}`, concurrency: 4, run: 'echo done > item{{ for_each.value }}' },
  });

function memoryRow(work, samples, empty) {
  const [ours, theirs] = [samples, empty].map((each) => each.map(({ mebibytes }) => mebibytes));
  return { work: `Peak memory: ${work}`, ours, beside: 'An empty run', theirs, unit: 'MiB', target: 1.5 };
}

const emptyRun = (lab) => () => lab.capstanWithMemory(['run', lab.chain(1)]);

export async function checkouts(lab, rounds) {
  const cwd = await largeRepository(lab);
  const home = lab.env.CAPSTAN_HOME;
  let env;
  const run = (...args) => lab.capstanWithMemory(args, { cwd, env });
  const first = () => {
    env = { CAPSTAN_STORE: newPath(lab) };
    fs.rmSync(path.join(home, 'cache/packs'), { recursive: true, force: true });
    return run('run', lab.chain(1));
  };
  const resume = async () => {
    const flag = newPath(lab);
    const manifest = lab.file({ steps: [{ run: 'echo done > first' }, { run: `test -e '${flag}'` }] });
    const { id } = JSON.parse((await lab.capstan(['run', manifest, '--json'], { cwd, env, status: 1 })).stdout);
    fs.renameSync(path.join(home, 'workspaces', id), flag);
    execFileSync('sync');
    return run('resume', id);
  };
  const { empty, worktree, ...ours } = await inRounds(
    rounds,
    settled(lab, {
      empty: emptyRun(lab),
      worktree: whole(() => lab.timed('git', ['worktree', 'add', '-q', '--detach', newPath(lab)], { cwd })),
      first,
      later: () => run('run', lab.chain(1)),
      resume,
      eight: () => run('run', items(lab, 8)),
    }),
  );
  const cases = [
    ['First run, empty store', ours.first, 1, 3],
    ['A later run', ours.later, 1, 1.5],
    ['A resume whose workspace is gone', ours.resume, 1, 1.5],
    ['Eight one-line items, four lanes', ours.eight, 5, 1.5],
  ];
  return [
    ...cases.map(([work, samples, count, target]) => ({
      work,
      ours: times(samples),
      beside: `${count === 1 ? '' : 'Five '}\`git worktree add\` and an empty run`,
      theirs: worktree.map((ms, round) => count * ms + empty[round].ms),
      target,
    })),
    ...cases.map(([work, samples]) => memoryRow(work[0].toLowerCase() + work.slice(1), samples, empty)),
  ];
}

export async function landing(lab, rounds) {
  const cwd = await largeRepository(lab);
  const run = (count) => () => lab.capstanWithMemory(['run', items(lab, count)], { cwd });
  const status = () => lab.timed('git', ['status'], { cwd });
  await runChain(lab, undefined, { cwd })(1);
  const { empty, few, many, trivial, warm } = await inRounds(
    rounds,
    settled(lab, {
      empty: emptyRun(lab),
      trivial: slope(runChain(lab)),
      warm: whole(() => status().then(status)),
      few: run(8),
      many: run(108),
    }),
  );
  return [
    {
      work: 'One more one-file item, with its landing',
      ours: many.map(({ ms }, round) => (ms - few[round].ms) / 100),
      beside: '`git status` and a trivial step',
      theirs: trivial.map((ms, round) => ms + warm[round]),
      target: 1.5,
    },
    memoryRow('108 items', many, empty),
  ];
}

export async function ignored(lab, rounds) {
  const modules = path.join(newPath(lab), 'node_modules');
  for (let n = 0; n < IGNORED_FILES; n++) {
    const folder = path.join(modules, `package${Math.floor(n / 50)}`, `lib${Math.floor(n / 10) % 5}`);
    fs.mkdirSync(folder, { recursive: true });
    fs.writeFileSync(path.join(folder, `file${n}.js`), `module.exports = ${n};\n`.repeat(400));
  }
  const mark = (name) => path.join(lab.folder, name);
  const manifest = lab.file({
    steps: [
      { run: `echo node_modules > .gitignore; cp -a '${modules}' .; sync; touch '${mark('before')}'` },
      { for_each: { from: [1, 2, 3, 4], concurrency: 4, run: 'test -d node_modules' } },
      { run: `touch '${mark('after')}'` },
    ],
  });
  const lanes = async () => {
    const { mebibytes } = await lab.capstanWithMemory(['run', manifest]);
    return { mebibytes, ms: fs.statSync(mark('after')).mtimeMs - fs.statSync(mark('before')).mtimeMs };
  };
  const script = 'for n in 1 2 3 4; do cp -a "$0" "$1-$n"; done';
  const copies = whole(() => lab.timed('sh', ['-ec', script, modules, newPath(lab)]));
  const { empty, theirs, ours } = await inRounds(
    rounds,
    settled(lab, { empty: emptyRun(lab), theirs: copies, ours: lanes }),
  );
  return [
    { work: 'Four lanes with 25,000 ignored files', ours: times(ours), beside: 'Four `cp -a`', theirs, target: 1.2 },
    memoryRow('those four lanes', ours, empty),
  ];
}

export async function huge(lab, rounds) {
  const measures = {};
  for (const [name, files] of Object.entries({ theirs: FILES, ours: 10 * FILES })) {
    const cwd = await generate(lab, files);
    await refreshIndex(cwd);
    measures[name] = whole(() => runChain(lab, { run: 'echo done > item' }, { cwd })(1));
    await measures[name]();
  }
  const samples = await inRounds(Math.min(rounds, 2), settled(lab, measures));
  return [{ work: 'A later run on 300,000 files', beside: '30,000 files', ...samples, target: 11 }];
}
