import { describeDifference, signatures } from '../../../manifest/index.ts';
import { EVERYTHING, FILES, planOf } from './support.ts';

const plan = planOf(EVERYTHING, FILES);
const changed = (from: string, to: string) => {
  expect(EVERYTHING).toContain(from);
  return planOf(EVERYTHING.replace(from, to), FILES);
};
const allSignatures = (each: typeof plan) => each.steps.map(({ id }) => signatures(each, id));

test('signatures stay as they are from release to release, since stored runs hold them', () => {
  expect(
    allSignatures(plan)
      .map(({ step }) => step.slice(0, 8))
      .join(' '),
  ).toBe('258440c5 8792859a 95739d2f 8a2851bc ac48fbca 72ff9bc0 2121046b fadcdf17 64cd36ec 186b23d9');
  expect(signatures(plan, 'build').edges.slice(0, 8)).toBe('38eacbed');
});

test('comments, layout, key order, aliases and written defaults do not count', () => {
  const before = planOf('steps: [{id: a, timeout: 1m, feedback: {value: {x: 1, y: 2}}}, {id: b, run: x}]');
  const after = planOf(`
# A comment
steps:
  - feedback:
      initial: { "y": 2, x: 1 }
    max_visits: 25
    timeout: 60s
    id: a
  - { run: 'x', id: b }
edges: [{ to: b, from: a, on: success }]
`);
  expect(allSignatures(after)).toEqual(allSignatures(before));
  expect(describeDifference(before, after, 'a', { edges: true })).toBeNull();
});

test.each([
  ['tokens: 1000', 'tokens: 9000'],
  ['model: anthropic/large', 'model: openai/other'],
  ['name: Everything', 'name: Renamed'],
  ['[NPM_TOKEN]', '[OTHER]'],
])('changing %s leaves every step the same', (from, to) => {
  expect(allSignatures(changed(from, to))).toEqual(allSignatures(plan));
});

test.each([
  ['build', 'run: make', 'run: make all', 'run'],
  ['build', 'LEVEL: 3', 'LEVEL: 4', 'env.LEVEL'],
  ['build', 'attempts: 2', 'attempts: 3', 'retry.attempts'],
  ['work', 'instructions: Work', 'instructions: Rest', 'agent.instructions'],
  ['each', 'run: pwd', 'run: ls', 'for_each.steps.step-1.run'],
  ['review', 'ok: true', 'ok: false', 'feedback.value.ok'],
])('a change to %s is named: %s', (id, from, to, key) => {
  const after = changed(from, to);
  expect(signatures(after, id).step).not.toBe(signatures(plan, id).step);
  expect(describeDifference(plan, after, id, { edges: false })).toBe(`Step "${id}" changed in "${key}".`);
});

test('a task step covers its manifest', () => {
  const after = planOf(EVERYTHING, { files: { 'sub.yaml': FILES.files['sub.yaml'].replace('echo', 'date') } });
  expect(signatures(after, 'sub').step).not.toBe(signatures(plan, 'sub').step);
  expect(describeDifference(plan, after, 'sub', { edges: false })).toContain('task.manifest.steps.say.run');
});

test.each([
  ['to: ask }', 'to: keep }', 'its success edge went to "ask" and now goes to "keep"'],
  ['  - { from: build, to: work, on: failure }\n', '', 'its failure edge went to "work" and is gone'],
  ['on: "{{ inputs.dry }}"', 'on: "{{ not inputs.dry }}"', 'its conditional edge to "pick"'],
  ['edges:\n', 'edges:\n  - { from: build, to: pick, on: "{{ inputs.dry }}" }\n', 'a new conditional edge, to "pick"'],
])('a changed edge counts only where edges are asked about: %j', (from, to, sentence) => {
  const after = changed(from, to);
  expect(signatures(after, 'build').edges).not.toBe(signatures(plan, 'build').edges);
  expect(describeDifference(plan, after, 'build', { edges: true })).toContain(sentence);
  expect(describeDifference(plan, after, 'build', { edges: false })).toBeNull();
});

test('a step that is gone, or of another kind, is said to be', () => {
  const other = planOf('steps: [{id: ask, run: x}]');
  expect(describeDifference(plan, other, 'build', { edges: true })).toBe('Step "build" is no longer in the manifest.');
  expect(describeDifference(plan, other, 'ask', { edges: true })).toBe('Step "ask" changed from "prompt" to "run".');
});
