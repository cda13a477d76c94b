// npm run bench:faults -- [--faults N] [--seed S] [--store disk|s3] [--keep]
import { parseArgs } from 'node:util';
import { STORES } from './cluster.js';
import { runTrial } from './trial.js';
import { judge } from './verdict.js';

const USAGE =
  'Usage: npm run bench:faults -- [--faults N] [--seed S] [--store disk|s3] [--keep], with whole numbers above 0.';

function readOptions() {
  const options = {
    faults: { type: 'string', default: '200' },
    seed: { type: 'string', default: '1' },
    store: { type: 'string', default: 'disk' },
    keep: { type: 'boolean', default: false },
  };
  try {
    const { faults, seed, store, keep } = parseArgs({ options }).values;
    if (Object.hasOwn(STORES, store) && [faults, seed].every((text) => /^[1-9]\d*$/.test(text)))
      return { faults: Number(faults), seed: Number(seed), store, keep };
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
const { problems, counts } = judge(evidence);

const count = (list, test) => list.filter(test).length;
const kinds = [...new Set(evidence.faults.map(({ kind }) => kind))].sort();
const rows = [
  ['Seed', options.seed],
  ['Store', options.store],
  ['Faults', evidence.faults.length],
  ...kinds.map((kind) => [`  ${kind}`, count(evidence.faults, (fault) => fault.kind === kind)]),
  ['Step kinds', evidence.stepKinds.join(', ')],
  ['Jobs', evidence.jobs.length],
  ['Runs, resumes included', evidence.jobs.flatMap(({ runs }) => runs).length],
  ['Attempts that were cut off', count(evidence.attempts, ({ finishedAt }) => !finishedAt)],
  ['Calls moved to another worker', count(evidence.attempts, ({ moved }) => moved)],
  ['Unfinished work started again', counts.restarts],
  ['Items', counts.items],
  ['  repeated after finishing', counts.repeatedItems],
  ['Model calls', counts.modelCalls],
  ['  repeated after finishing', counts.repeatedModelCalls],
  ['Scripts', counts.scripts],
  ['  repeated after finishing', counts.repeatedScripts],
  ['Pull requests', counts.pullRequests],
  ['  duplicates', counts.duplicatePullRequests],
  ['Problems', problems.length],
  ['Seconds', Math.round((Date.now() - started) / 1000)],
];
for (const [name, value] of rows) console.log(`${name.padEnd(32)}${value}`);
for (const problem of problems) console.log(`\n${problem}`);
process.exitCode = problems.length > 0 ? 1 : 0;
