// Whole commands, from the start of the process to its exit.
import fs from 'node:fs';
import path from 'node:path';
import { until } from './lab.js';
import { inRounds, whole } from './measure.js';

/** The time from the start of `attach` until the killed step has begun again. */
async function takeover(lab) {
  const [begun, release] = ['begun', 'release'].map((name) => path.join(lab.folder, name));
  for (const file of [begun, release]) fs.rmSync(file, { force: true });
  const killed = lab.capstan(['run', lab.chain(1, { run: 'touch "$OUT/begun"; [ -e "$OUT/release" ] || sleep 60' })], {
    status: null,
  });
  await until(() => fs.existsSync(begun), 'the step');
  killed.child.kill('SIGKILL');
  await killed;
  fs.renameSync(begun, release);
  const started = performance.now();
  const attached = lab.capstan(['attach', 'last']);
  await until(() => fs.existsSync(begun), 'the step to begin again');
  const ms = performance.now() - started;
  await attached;
  return ms;
}

export async function commands(lab, rounds) {
  const [oneStep, question] = [lab.chain(1), lab.chain(1, { feedback: { value: 1 } })];
  const timeAfter = (before, args) => async () => {
    for (const [earlier, status] of before) await lab.capstan(earlier, { status });
    return (await lab.capstan(args)).ms;
  };
  const [down, ask] = [
    [['down'], 0],
    [['run', question], 3],
  ];
  const work = {
    '`run` of one step': [1.3, timeAfter([], ['run', oneStep])],
    '`approve`': [1.3, timeAfter([ask], ['approve', 'last'])],
    '`status`': [0.5, timeAfter([], ['status', 'last'])],
    '`runs`': [0.5, timeAfter([], ['runs'])],
    '`logs`': [0.5, timeAfter([], ['logs', 'last'])],
    '`attach` after `kill -9`, until the step starts again': [3, () => takeover(lab)],
    '`run` with the server down': [1.6, timeAfter([down], ['run', oneStep])],
    '`approve` with the server down': [1.6, timeAfter([ask, down], ['approve', 'last'])],
  };
  const measures = Object.fromEntries(Object.entries(work).map(([name, [, measure]]) => [name, measure]));
  const samples = await inRounds(rounds, { bare: whole(() => lab.bare(lab.tuned, 1)), ...measures });
  return Object.entries(work).map(([name, [target]]) => ({
    work: name,
    ours: samples[name],
    beside: 'A bare worker process',
    theirs: samples.bare,
    target,
  }));
}

export async function validation(lab, rounds) {
  const manifest = path.join(import.meta.dirname, '../../examples/fix-and-approve.yaml');
  const { ours, theirs } = await inRounds(4 * rounds, {
    ours: whole(() => lab.capstan(['validate', manifest])),
    theirs: whole(() => lab.timed(process.execPath, ['-e', '0'])),
  });
  return [{ work: '`validate`', ours, beside: '`node -e 0`', theirs, target: 4 }];
}
