import { noteResult, noteVisit, startDigest, summarize } from '../../../workflows/summary.ts';

const RUNNING = { status: 'running', waiting: [], failure: null, branch: null } as const;
const start = (inherited = []) =>
  startDigest({
    name: 'n',
    inputs: { inline: {} },
    resumedFrom: null,
    graph: { steps: [{ id: 'a' }, { id: '__proto__' }] },
    inherited,
  });
const result = (output: object, errors: object | null = null) => ({ output, errors, conclusion: { snapshot: 'snap' } });

test("a summary has the path, each step's last output, and all its errors, inherited ones too", () => {
  const digest = start([{ output: { inline: 'old' }, errors: { inline: [{ reason: '1' }] } }]);
  for (const id of ['a', '__proto__', 'a']) noteVisit(digest, id);
  noteResult(digest, 'a', result({ inline: 'new' }, { inline: [{ reason: '2' }] }));
  noteResult(digest, '__proto__', result({ blob: 'hash', bytes: 9000 }));
  const { path, outputs, errors } = summarize('id', digest, RUNNING);
  expect(path).toEqual(['a', '__proto__', 'a']);
  expect(Object.entries(outputs)).toEqual([
    ['a', 'new'],
    ['__proto__', { $blob: 'hash', bytes: 9000 }],
  ]);
  expect(errors.a).toEqual([{ reason: '1' }, { reason: '2' }]);
});

test('once small values add up, they too become references', () => {
  const digest = start();
  for (let visit = 0; visit < 101; visit++) noteResult(digest, 'a', result({ inline: 'x'.repeat(2000) }));
  expect(summarize('id', digest, RUNNING).outputs.a).toEqual({ $blob: 'snap', field: 'output' });
});
