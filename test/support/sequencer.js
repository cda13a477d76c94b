import Sequencer from '@jest/test-sequencer';

/** Test files that take longest. */
const LONG = [
  'cli/local-runs',
  'github/pull-request',
  'agent/outside-agent',
  'recipes/recipes',
  'cli/runs',
  'runs/for-each',
  'cluster/workers',
  'runs/races',
  'cluster/outages',
  'cluster/moves',
];

const isLong = ({ path }) => LONG.some((name) => path.endsWith(`/${name}.test.ts`));

/** Starts the long files first, so that no core idles at the end. On a fresh clone Jest can only guess by their sizes. */
export default class LongFirst extends Sequencer {
  async sort(tests) {
    const sorted = await super.sort(tests);
    return [...sorted.filter(isLong), ...sorted.filter((test) => !isLong(test))];
  }
}
