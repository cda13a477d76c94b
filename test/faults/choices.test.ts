// A choice of items that goes wrong must not cost more than was asked for.
import { useHarness } from '../support/harness.ts';

const harness = useHarness();

const AFTER = { id: 'after', run: 'true' };
const each = (run: string, more: object = {}) => ({ id: 'each', for_each: { from: ['a', 'b'], run }, ...more });

it.each([
  ['names no item', each('true'), { only: ['typo'] }, 'No item of "each" matches "typo"'],
  ['runs out of time', each('sleep 60', { timeout: '2s' }), { sample: 1 }, '2s'],
])('a sample that %s ends the run, in spite of continue_on_error', async (_, loop, selection, message) => {
  const run = await harness.task({ steps: [{ ...loop, continue_on_error: true }, AFTER] }, selection);
  expect([run.status, run.path, run.failure?.message]).toEqual(['failed', ['each'], expect.stringContaining(message)]);
});
