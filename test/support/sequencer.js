import Sequencer from '@jest/test-sequencer';

/** Test files that take about a minute or more. */
const LONG = [
  'agent/runs',
  'cluster/faults',
  'engine/local',
  'engine/protocol',
  'github/github',
  'recipes/recipes',
  'team/acp',
  'visual/step',
  'web/browser',
];

const isLong = ({ path }) => LONG.some((name) => path.endsWith(`/${name}.test.ts`));

/** Starts the long files first, so that no core idles at the end. On a fresh clone Jest can only guess by their sizes. */
export default class LongFirst extends Sequencer {
  async sort(tests) {
    const sorted = await super.sort(tests);
    return [...sorted.filter(isLong), ...sorted.filter((test) => !isLong(test))];
  }
}
