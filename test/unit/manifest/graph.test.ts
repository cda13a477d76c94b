import { outlineGraph, reachableSteps, transition, visitLimit } from '../../../manifest/graph.ts';
import { planOf } from './support.ts';

const step = (more: object) => ({
  id: 'a',
  success: null,
  failure: null,
  continueOnError: false,
  maxVisits: 2,
  ...more,
});
const [OK, FAILED] = [
  { ok: true, reason: null },
  { ok: false, reason: 'Broke.' },
];
const [END, FAIL] = [
  { next: null, failure: null },
  { next: null, failure: { step: 'a', message: 'Broke.' } },
];

test.each([
  ['a success takes the success edge', { success: 'b', failure: 'c' }, OK, null, { next: 'b' }],
  ['a success with no edge ends the run', { failure: 'c' }, OK, null, END],
  ['a template edge comes first', { success: 'b', failure: 'c' }, FAILED, 'd', { next: 'd' }],
  [
    'a failure edge beats continue_on_error',
    { success: 'b', failure: 'c', continueOnError: true },
    FAILED,
    null,
    { next: 'c' },
  ],
  [
    'continue_on_error goes on as after a success',
    { success: 'b', continueOnError: true },
    FAILED,
    null,
    { next: 'b' },
  ],
  ['any other failure ends the run', { success: 'b' }, FAILED, null, FAIL],
  ['a fatal failure takes no edge', { failure: 'c', continueOnError: true }, { ...FAILED, fatal: true }, 'd', FAIL],
])('%s', (_, edges, result, chosen, position) => {
  expect(transition(step(edges), result, chosen)).toEqual(position);
});

test('one visit more than max_visits fails, and names the step and the key', () => {
  expect(visitLimit(step({}), 1)).toBeNull();
  expect(visitLimit(step({}), 2)).toEqual({
    step: 'a',
    message: expect.stringContaining('"a" has reached its max_visits of 2'),
  });
});

test('steps are reached over every sort of edge, and an outline keeps the plain ones', () => {
  const plan = planOf({
    steps: [...'abcd'].map((id) => ({ id, run: 'true' })),
    edges: [
      { from: 'a', to: 'b' },
      { from: 'b', to: 'c', on: 'failure' },
      { from: 'c', to: 'd', on: '{{ true }}' },
      { from: 'd', to: 'b' },
    ],
  });
  expect(reachableSteps(plan, 'c').map(({ id }) => id)).toEqual(['b', 'c', 'd']);
  expect(outlineGraph(plan).steps.map(({ success, failure }) => [success, failure])).toEqual([
    ['b', null],
    [null, 'c'],
    [null, null],
    ['b', null],
  ]);
});
