import fc from 'fast-check';
import { parse } from 'yaml';
import { compile } from '../../../steps/index.ts';
import { EVERYTHING, expectOnly, FILES, planOf, problemsOf } from './support.ts';

test('numbers and booleans keep their spelling where text is wanted', () => {
  const plan = planOf('name: 2.10\nenv: {A: 007, B: True, C: 1e3, D: , E: .inf}\nsteps: [{run: true}]');
  expect(plan).toMatchObject({
    name: '2.10',
    env: { A: '007', B: 'True', C: '1e3', D: '', E: '.inf' },
    steps: [{ run: 'true' }],
  });
});

test("a map's own keys beat merged ones, and earlier merges beat later ones", () => {
  const manifest = `
x-a: &a { run: a, name: a }
x-b: &b { name: b, max_visits: 2 }
steps:
  - { run: own, <<: [*a, *b] }
`;
  expect(planOf(manifest).steps).toMatchObject([{ run: 'own', name: 'a', maxVisits: 2 }]);
});

test('JSON indented with tabs is read', () => {
  expect(planOf(JSON.stringify({ steps: [{ run: 'a' }] }, null, '\t')).steps).toMatchObject([{ run: 'a' }]);
});

test('a fault in an anchor is reported once however often it is used', () => {
  expectOnly('error', 'steps:\n- &s {run: "{{ nope }}"}\n- *s\n- *s', 'nope', /Unknown name/);
});

test.each([
  ['steps:\n\t- run: x', /tabs/],
  ['steps:\n  - id: a\n\trun: x', /tabs/],
  ['steps:\n\u00a0\u00a0- run: x', /non-breaking/],
  ['steps:\n  - run: a\n    run: b', /Duplicate key "run".*"- "/],
  ['steps:\n  - run: {{ session_id }}', /as a map.*quotes/],
  ['steps:\n  - run: {{ session_id }} --fast', /as a map.*quotes/],
  ['steps:\n  - run: {% if true %}a{% endif %}', /as a map.*quotes/],
  ['steps:\n  - feedback:\n      value: {{ session_id }}', /as a map.*quotes/],
  ['steps:\n  - run: echo note: this', /holds ": ".*quotes/],
  ['steps:\n  - run: [ -f x ]', /not a list.*quotes/],
  ['steps:\n  - run: [ -f x ] && echo', /as a list.*quotes/],
  ['steps:\n  - run: ! grep x y', /tag.*quotes/],
  ['steps:\n  - run: *.sh', /alias.*quotes/],
  ['steps:\n  - run: "grep \\d"', /backslash/],
  ['steps:\n  - run: "open', /closing/],
  ['steps: &a [*a]', /no anchor/],
  ['steps: [{run: a}]\n---\nsteps: [{run: b}]', /second YAML document/],
  ['steps:\n<<<<<<< ours\n  - run: a\n=======\n  - run: b\n>>>>>>> theirs', /conflict/],
  ['```yaml\nsteps: [{run: a}]\n```', /code fence/],
  ['// saved by hand\n{"steps": [{"run": "a"}]}', /no such comment/],
  ['name:\u00a0tides\nsteps: [{run: a}]', /non-breaking/],
  ['PK\u0003\u0004\0\0', /not a text file/],
])('%j gets its cause and its fix', (text, message) => {
  expect(problemsOf(text)).toContainEqual(
    expect.objectContaining({ severity: 'error', message: expect.stringMatching(message) }),
  );
});

test('a bare template whose quotes derail the lines below it is itself pointed at', () => {
  const manifest = `
steps:
  - run: |
      - {{ session_id }}
  - for_each:
      from: {{ outputs.0 | split(pat=",") }}
      run: x
`;
  expect(problemsOf(manifest)[0]).toMatchObject({ line: 5, column: 13, message: expect.stringContaining('as a map') });
});

describe('limits', () => {
  const steps = (count: number) => Array.from({ length: count }, () => ({ run: 'x' }));
  const nested = (depth: number) => `x-deep: ${'['.repeat(depth - 1)}${']'.repeat(depth - 1)}\nsteps: [{run: x}]`;

  test('2,000 steps pass, and one more does not, inside a body either', () => {
    expect(planOf({ steps: steps(2000) }).steps).toHaveLength(2000);
    expectOnly('error', { steps: steps(2001) }, '{', /2,000 steps/);
    expectOnly('error', { steps: [{ for_each: { from: [], steps: steps(2000) } }] }, '{', /2,000 steps/);
  });

  test('2,000 slips are all reported, the first ones with a suggestion', () => {
    const slips = steps(2000).map((_, at) => ({ id: `step${at}`, run: `{{ outputs.stap${at} }}` }));
    const problems = problemsOf({ steps: slips });
    expect(problems).toHaveLength(2000);
    expect(problems[0]!.message).toContain('Did you mean "step0"?');
  });

  test('nesting passes 64 deep, and no deeper', () => {
    expect(problemsOf(nested(64))).toEqual([]);
    for (const depth of [65, 500_000]) expectOnly('error', nested(depth), '[', /64 levels/);
  });

  test('nesting through aliases counts', () => {
    const anchors = Array.from({ length: 70 }, (_, at) => `x-${at + 1}: &a${at + 1} [*a${at}]`);
    expectOnly('error', ['x-0: &a0 x', ...anchors].join('\n'), '*a', /64 levels/);
  });

  test('an alias bomb is refused', () => {
    const anchors = Array.from({ length: 30 }, (_, at) => `x-${at + 1}: &a${at + 1} [${`*a${at}, `.repeat(9)}]`);
    expectOnly('error', ['x-0: &a0 x', ...anchors].join('\n'), '*a', /aliases.*limit/);
  });

  test('a text over 2 MiB is refused', () => {
    expectOnly('error', `# ${'é'.repeat(2 ** 20)}\nsteps: [{run: x}]`, '', /2 MiB/);
  });
});

describe('a damaged manifest gives a plan or an error, and never a crash', () => {
  const expectSound = (text: string): void => {
    const { plan, problems } = compile({ text, ...FILES });
    expect(plan === null).toBe(problems.some(({ severity }) => severity === 'error'));
    // A step that could not be read is never left out quietly.
    if (plan) expect(plan.steps.length).toBe(plan.routes.length);
  };

  test('with its text cut and spliced', () => {
    const place = fc.nat(EVERYTHING.length);
    const filler = fc.string({ unit: fc.constantFrom(...'{}[]:,-&*!|>"\'\n #a1?'), maxLength: 3 });
    const property = fc.property(place, fc.nat(30), filler, (at, length, text) =>
      expectSound(EVERYTHING.slice(0, at) + text + EVERYTHING.slice(at + length)),
    );
    fc.assert(property, { seed: 1, numRuns: 80 });
  });

  test('with any one value replaced by one of another sort', () => {
    const manifest = parse(EVERYTHING, { merge: true }) as Record<string, unknown>;
    const others = [null, '', [], {}];
    let turn = 0;
    const damage = (parent: Record<string, unknown>): void => {
      for (const [key, value] of Object.entries(parent)) {
        parent[key] = others[turn++ % others.length];
        expectSound(JSON.stringify(manifest));
        parent[key] = value;
        if (typeof value === 'object' && value !== null) damage(value as Record<string, unknown>);
      }
    };
    damage(manifest);
  });
});
