import { defineKind, hint, script, type StepOf } from '../../manifest/kind.ts';

export const run = defineKind({
  name: 'run',
  description: 'A bash script. The output is what it prints.',
  value: script,
  hints: hint(['script', 'command', 'cmd', 'shell'], 'Did you mean "run"?'),
  needs: () => ({ sandbox: true }),
});

export type RunStep = StepOf<typeof run>;
