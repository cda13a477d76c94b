// The same chains on two other tools. They keep no snapshot of files for each step, and are faster on trivial ones.
import path from 'node:path';
import { inRounds, slope, whole } from './measure.js';
import { runChain } from './steps.js';

const PACKAGES = ['codemod@1.18.3', '@clawdbot/lobster@2026.5.22'];

export async function peers(lab, rounds) {
  const prefix = path.join(lab.folder, 'peers');
  await lab.timed('npm', ['install', '--prefix', prefix, '--ignore-scripts', ...PACKAGES]);
  const env = { HOME: prefix, DISABLE_ANALYTICS: 'true', DO_NOT_TRACK: '1' };
  const tool = (name, ...args) => lab.timed(path.join(prefix, 'node_modules', '.bin', name), args, { env });
  const steps = (length, key) => Array.from({ length }, (_, n) => ({ [key]: `step${n}`, run: 'true' }));
  const chains = {
    ours: runChain(lab),
    codemod(length) {
      const workflow = lab.file({
        version: '1',
        nodes: [{ id: 'chain', name: 'chain', type: 'automatic', steps: steps(length, 'name') }],
      });
      return tool(
        'codemod',
        '--disable-analytics',
        'workflow',
        'run',
        '-w',
        workflow,
        '--allow-dirty',
        '--no-interactive',
      );
    },
    lobster: (length) =>
      tool('lobster', 'run', '--file', lab.file({ name: 'chain', steps: steps(length, 'id') }, 'lobster')),
  };
  const measure = (of) =>
    inRounds(rounds, Object.fromEntries(Object.entries(chains).map(([name, chain]) => [name, of(chain)])));
  const samples = {
    'One more trivial step': await measure(slope),
    '`run` of one step': await measure((chain) => whole(() => chain(1))),
  };
  return Object.entries(samples).flatMap(([work, { ours, codemod, lobster }]) =>
    [codemod, lobster].map((theirs, index) => ({ work, ours, beside: `\`${PACKAGES[index]}\``, theirs })),
  );
}
