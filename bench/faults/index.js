// node bench/faults/index.js [--faults N] [--seed S] [--keep]
import { parseArgs } from 'node:util';
import { runTrial } from './trial.js';
import { judge } from './verdict.js';

const USAGE = 'Usage: node bench/faults/index.js [--faults N] [--seed S] [--keep], with whole numbers above 0.';

function readOptions() {
  const options = {
    faults: { type: 'string', default: '200' },
    seed: { type: 'string', default: '1' },
    keep: { type: 'boolean', default: false },
  };
  try {
    const { faults, seed, keep } = parseArgs({ options }).values;
    if ([faults, seed].every((text) => /^[1-9]\d*$/.test(text)))
      return { faults: Number(faults), seed: Number(seed), keep };
  } catch (error) {
    console.error(error.message);
  }
  console.error(USAGE);
  process.exit(2);
}

const options = readOptions();
const stop = new AbortController();
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stop.abort(new Error(`Stopped by ${signal}.`)));

const started = Date.now();
const evidence = await runTrial({ ...options, signal: stop.signal, say: console.error }).catch((error) => {
  if (!stop.signal.aborted) throw error;
  console.error(stop.signal.reason.message);
  process.exit(130);
});
const { problems, pieces, redone } = judge(evidence);

const count = (list, test) => list.filter(test).length;
const kinds = [...new Set(evidence.faults.map(({ kind }) => kind))].sort();
const rows = [
  ['Seed', options.seed],
  ['Faults', evidence.faults.length],
  ...kinds.map((kind) => [`  ${kind}`, count(evidence.faults, (fault) => fault.kind === kind)]),
  ['Step kinds', evidence.stepKinds.join(', ')],
  ['Runs', evidence.runs.length],
  ['Attempts that were cut off', count(evidence.attempts, ({ finishedAt }) => !finishedAt)],
  ['Calls moved to another worker', count(evidence.attempts, ({ moved }) => moved)],
  ['Scripts and model calls', pieces],
  ['  started again, unfinished', redone],
  ['Problems', problems.length],
  ['Seconds', Math.round((Date.now() - started) / 1000)],
];
for (const [name, value] of rows) console.log(`${name.padEnd(32)}${value}`);
for (const problem of problems) console.log(`\n${problem}`);
process.exitCode = problems.length > 0 ? 1 : 0;
