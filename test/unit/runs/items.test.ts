import fc from 'fast-check';
import { groupByCause, hasItem, itemSet } from '../../../common/items.ts';
import { findItems, selectItems } from '../../../runs/items.ts';
import { stillCounting } from '../../../runs/kept.ts';

test('a set of items has exactly those that it was made from', () => {
  const property = fc.property(fc.array(fc.boolean()), (chosen) => {
    const set = itemSet(
      [...chosen.keys()].filter((index) => chosen[index]),
      chosen.length,
    );
    expect(chosen.map((_, index) => hasItem(set, index))).toEqual(chosen);
  });
  fc.assert(property, { seed: 1 });
});

test.each([
  ['1', [1]],
  ['40', [4]],
  ['app/[id].tsx', [2]],
  ['src/*', [0]],
  ['*.js', [0, 1]],
  ['*"b"*', [3]],
  ['none', []],
])('%s names the items %j', (pattern, indexes) => {
  expect(findItems(['src/a.js', 'src/lib/b.js', 'app/[id].tsx', { name: 'b' }, 40, 'app/i.tsx'], pattern)).toEqual(
    indexes,
  );
});

test.each([
  [{ sample: 3 }, [1, 4, 7]],
  [{ sample: 20 }, [1, 2, 3, 4, 5, 6, 7, 8, 9]],
  [{ only: ['[ab]', 'j'] }, [1, 9]],
])('%j leaves %j of the items that would run', (selection, indexes) => {
  expect(selectItems('each', [...'abcdefghij'], [1, 2, 3, 4, 5, 6, 7, 8, 9], selection)).toEqual(indexes);
});

test('failures that differ only in their own value and in line numbers have one cause', () => {
  const failures = [
    { value: 'c.js', reason: 'The script exited with status 2.' },
    { value: 'd.js', reason: 'The script exited with status 1.' },
    { value: 'a.js', reason: 'Cannot parse a.js:12\nmore' },
    { value: 'b.js', reason: 'Cannot parse b.js:7' },
  ];
  expect(groupByCause(failures).map(({ cause, items }) => [cause, items.length])).toEqual([
    ['Cannot parse …:7', 2],
    ['The script exited with status 2.', 1],
    ['The script exited with status 1.', 1],
  ]);
});

describe('the steps inside an item', () => {
  const step = (key: string, ok?: boolean) => ({
    key: `0-each/0/${key}`,
    result: ok === undefined ? undefined : { ok },
  });
  const loop = (key: string, ok: boolean) => ({ key: `0-each/0/${key}`, results: new Map([[0, { ok }]]) });
  const [a, b, c] = ['1-a', '2-b', '3-c'];

  test.each([
    ['are kept if it was interrupted', undefined, [step(a, true), step(b)], [], [a, b]],
    ['are not needed once it has succeeded', true, [step(a, true)], [], []],
    ['all run again if it failed', false, [step(a, true), step(b, false)], [], []],
    ['are kept up to an agent that ran out of budget', false, [step(a, true), step(b)], [], [a, b]],
    ['are kept up to a loop with finished items', false, [step(a, true), step(b, false)], [loop(b, true)], [a, b]],
    ['all run again if its loop finished no item', false, [step(a, true), step(b, false)], [loop(b, false)], []],
    [
      'include a failure that it went on from, but not the last',
      undefined,
      [step(a, false), step(b, true), step(c, false)],
      [],
      [a, b],
    ],
  ])('%s', (_, itemOutcome, steps, loops, kept) => {
    const outcomes = new Map(steps.flatMap(({ key, result }) => (result ? [[key, result.ok]] : [])));
    if (itemOutcome !== undefined) outcomes.set('0-each/0', itemOutcome);
    const left = stillCounting({ loops, steps }, outcomes);
    expect([...left.steps, ...left.loops].map(({ key }) => key.slice('0-each/0/'.length))).toEqual(kept);
  });
});
