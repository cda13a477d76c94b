import type { Definition } from '../definition.ts';
import { addFollowOptions, followRun, type FollowFlags } from '../follow/index.ts';
import { runArgument } from '../options.ts';

export const definition: Definition = {
  summary: 'Follow a run, taking it over if it was interrupted',
  details: 'Finished steps are not repeated. Ctrl-C cancels the run; "capstan logs -f" only watches.',
  examples: ['attach last'],
  define(command) {
    addFollowOptions(command.addArgument(runArgument())).action((run: string, flags: FollowFlags) =>
      followRun(flags, async (capstan) => ({ run: await capstan.resolve(run) })),
    );
  },
};
