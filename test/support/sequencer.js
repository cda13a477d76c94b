import Sequencer from '@jest/test-sequencer';

/** Workspace tests fork most, which costs least while Jest's processes are small. The others take longest. */
const FIRST = [
  'unit/workspace/',
  'faults/',
  'github/step.',
  'github/pull-request.',
  'runs/resume.',
  'agent/programs.',
  'agent/runs.',
  'cli/runs.',
  'recipes/recipes.',
  'runs/for-each.',
  'runs/temporal.',
  'cluster/workers.',
  'e2e/',
  'integration/',
  'replay/',
];

const rank = ({ path }) => [...FIRST, ''].findIndex((name) => path.includes(`/${name}`));

/** Starts the long files early, so that no core idles at the end. On a fresh clone Jest can only guess by their sizes. */
export default class LongFirst extends Sequencer {
  async sort(tests) {
    return (await super.sort(tests)).toSorted((a, b) => rank(a) - rank(b));
  }
}
