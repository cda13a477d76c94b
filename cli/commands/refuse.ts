import type { Definition } from '../definition.ts';
import { addFollowOptions, followRun, type FollowFlags } from '../follow/index.ts';
import { requestOption, runArgument } from '../options.ts';

function refuse(name: string, flags: FollowFlags & { request?: string; reason?: string }): Promise<void> {
  return followRun(flags, async (capstan) => {
    const run = await capstan.resolve(name);
    const { request } = await capstan.request(run, flags.request);
    await capstan.refuse(run, { request, reason: flags.reason });
    return { run, answered: request };
  });
}

export const definition: Definition = {
  summary: 'Refuse what a run waits for, then follow it',
  details: 'The feedback step fails, and the run takes its failure edge if it has one.',
  examples: ['refuse last --reason "Keep the old name as an alias"'],
  define(command) {
    command
      .addArgument(runArgument())
      .addOption(requestOption())
      .option('--reason <text>', 'why; later steps can read it');
    addFollowOptions(command).action(refuse);
  },
};
