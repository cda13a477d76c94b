import { compile } from '../../../manifest/compile/index.ts';
import { manifestSchema } from '../../../manifest/format/manifest.ts';
import { describeDifference, signatures } from '../../../manifest/index.ts';
import { defineKind, key, options, required, template } from '../../../manifest/kind.ts';
import { compileOrThrow } from '../../../steps/index.ts';

const notify = (more = {}) =>
  defineKind({
    name: 'notify',
    description: 'Tells a channel.',
    value: options('"notify"', { text: required(template, 'What to say.'), channel: key(template, 'Where.'), ...more }),
  });
const compiled = (keys: object, kind = notify()) =>
  compile([kind], { text: JSON.stringify({ steps: [{ notify: keys }] }) });

test("a kind's keys alone give its step, its schema, its checks and its signature", () => {
  const { plan } = compiled({ text: 'a', channel: 'b' });
  expect(plan.steps[0]).toMatchObject({ kind: 'notify', notify: { text: 'a', channel: 'b' }, timeoutMs: 3_600_000 });
  expect(Object.keys(manifestSchema([notify()]).definitions.step.properties.notify.properties)).toEqual([
    'text',
    'channel',
  ]);
  expect(compiled({ channel: '{{ inputs.room }}' }).problems.map(({ message }) => message)).toEqual([
    expect.stringContaining('Add the missing key "text"'),
    expect.stringContaining('Unknown input "room"'),
  ]);
  expect(describeDifference(plan, compiled({ text: 'a', channel: 'c' }).plan, 'step-1', { edges: false })).toBe(
    'Step "step-1" changed in "notify.channel".',
  );
});

test('a key that is added later leaves the signature of a step that does not use it', () => {
  const later = compiled({ text: 'a' }, notify({ thread: key(template, 'Under what.') })).plan;
  expect(signatures(later, 'step-1')).toEqual(signatures(compiled({ text: 'a' }).plan, 'step-1'));
});

test.each([
  { for_each: { from: [1, 2], agent: { extends: 'pull_request' } } },
  { agent: { instructions: 'Look.', tools: [{ name: 'read', extends: 'read_file', with: { nope: 1 } }] } },
])('a step that release 0.1 accepted is refused for a new run, and compiles for a stored one: %j', (step) => {
  const source = { text: JSON.stringify({ steps: [step] }) };
  expect(() => compileOrThrow(source)).toThrow(/parallel loop|no argument/);
  expect(compileOrThrow(source, { isStored: true }).steps).toHaveLength(1);
  expect(() => compileOrThrow({ text: JSON.stringify({ steps: [step, {}] }) }, { isStored: true })).toThrow(
    'nothing to do',
  );
});
