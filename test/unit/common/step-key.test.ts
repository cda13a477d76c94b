import {
  attemptInKey,
  attemptKey,
  commandKey,
  compareKeys,
  isStepKey,
  itemKey,
  parseKey,
  placeOfKey,
  ROOT_KEY,
  stepKey,
  stepsInKey,
  topKey,
  visitOfKey,
} from '../../../common/step-key.ts';

test('keys are spelled as stored runs have them', () => {
  const loop = attemptKey(stepKey(ROOT_KEY, 4, 'each'), 2);
  expect(stepKey(itemKey(loop, 17, true), 1, 'fix')).toBe('4-each+2/17r/1-fix');
  expect(commandKey(ROOT_KEY, 1, 'unit tests/../x')).toBe('checks/1-unit_tests____x');
  expect(commandKey(stepKey(ROOT_KEY, 2, 'sub'), 1, 'lint')).toBe('2-sub/checks/1-lint');
});

test('a key is read back into its parts', () => {
  const key = '4-each+2/17r/1-r-2+3';
  expect(parseKey(key)).toEqual([
    { type: 'step', number: 4, id: 'each', attempt: 2 },
    { type: 'item', index: 17, isRerun: true },
    { type: 'step', number: 1, id: 'r-2', attempt: 3 },
  ]);
  expect([stepsInKey(key), visitOfKey(key), attemptInKey(key)]).toEqual([['each', 'r-2'], 4, 3]);
  expect([topKey(key), attemptKey(key, 1), placeOfKey(key)]).toEqual([
    '4-each',
    '4-each+2/17r/1-r-2',
    '4-each/17/-r-2',
  ]);
  expect([topKey('checks/1-test'), visitOfKey('checks/1-test'), attemptInKey('1-a/0/1-b')]).toEqual([
    'checks/1-test',
    0,
    1,
  ]);
});

test.each(['', '..', '1-a/../b', '/1-a', '1-a/', '1-a\n', 'each', '1-a+'])('%j is no key', (text) => {
  expect(isStepKey(text)).toBe(false);
});

test('keys sort as their steps ran', () => {
  const keys = ['2-a', '2-a/9/1-b', '2-a/10/1-b', '2-a+2', '10-c', 'checks/1-d'];
  expect(keys.toReversed().sort(compareKeys)).toEqual(keys);
});
