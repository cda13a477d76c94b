import type { Diagnosis } from '../../client/index.ts';
import { withClient } from '../client.ts';
import type { Definition } from '../definition.ts';
import { EXIT } from '../exit.ts';
import { type JsonFlag, jsonOption } from '../options.ts';
import { report } from '../terminal/output.ts';
import type { Style } from '../terminal/style.ts';
import { table } from '../terminal/table.ts';

function checksView(checks: Diagnosis[], style: Style): string[] {
  const paints = { ok: style.green, warning: style.yellow, failed: style.red };
  const rows = checks.flatMap(({ name, status, detail, fix }) => [
    [{ text: status, paint: paints[status] }, name, detail],
    ...(fix ? [['', '', { text: `Fix: ${fix}`, paint: style.cyan }]] : []),
  ]);
  return table(style, rows, { whole: true });
}

async function doctor(flags: JsonFlag & { strict?: boolean }): Promise<void> {
  const checks = await withClient((capstan) => capstan.doctor());
  if (flags.strict && checks.some(({ status }) => status === 'failed')) process.exitCode = EXIT.refused;
  await report(flags, checks, checksView);
}

export const doctorCommand: Definition = {
  summary: 'Check the set-up',
  details:
    'It looks at git, Temporal, the store, the model, GitHub, each sandbox and Chromium, and says how to fix what is amiss.',
  examples: ['doctor'],
  define(command) {
    command.option('--strict', 'exit 2 if a check fails').addOption(jsonOption()).action(doctor);
  },
};

async function down(flags: JsonFlag): Promise<void> {
  const result = await withClient((capstan) => capstan.down());
  await report(flags, result, ({ stopped }) => [
    stopped ? 'Stopped the local Temporal server.' : 'The local Temporal server is not running.',
  ]);
}

export const downCommand: Definition = {
  summary: 'Stop the local Temporal server',
  details: 'Runs are kept, and the next command that needs the server starts it again.',
  examples: ['down'],
  define(command) {
    command.addOption(jsonOption()).action(down);
  },
};
