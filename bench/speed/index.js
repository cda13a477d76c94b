// Measures Capstan beside its yardsticks, and prints a table: npm run bench -- [--rounds N] [--repository PATH] [GROUP…]
import os from 'node:os';
import { parseArgs } from 'node:util';
import { commands, validation } from './commands.js';
import { parallel, resumed, scale, stragglers } from './fan-out.js';
import { fleet } from './fleet.js';
import { Lab } from './lab.js';
import { checkouts, huge, ignored, landing } from './large.js';
import { HEADING, row } from './measure.js';
import { peers } from './peers.js';
import { edits, sandboxes, steps, turns } from './steps.js';

const GROUPS = {
  validation,
  commands,
  steps,
  edits,
  turns,
  sandboxes,
  parallel,
  stragglers,
  scale,
  fleet,
  resumed,
  checkouts,
  landing,
  ignored,
  huge,
  peers,
};

const { values, positionals } = parseArgs({
  options: { rounds: { type: 'string', default: '5' }, repository: { type: 'string' } },
  allowPositionals: true,
});
const chosen = positionals.length > 0 ? positionals : Object.keys(GROUPS);
if (!chosen.every((name) => Object.hasOwn(GROUPS, name)) || !(Number(values.rounds) >= 1)) {
  console.error(`Usage: npm run bench -- [--rounds N] [--repository PATH] [${Object.keys(GROUPS).join(' | ')}]…`);
  process.exit(2);
}

const lab = new Lab(values.repository);
try {
  await lab.open();
  console.log(
    `${os.availableParallelism()} cores of ${os.cpus()[0].model}, Node.js ${process.versions.node}. Medians, with the range.\n`,
  );
  console.log(HEADING);
  for (const name of chosen) {
    for (const comparison of await GROUPS[name](lab, Number(values.rounds))) console.log(row(comparison));
  }
} finally {
  await lab.close();
}
