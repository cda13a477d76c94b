import { call, stop } from '../../support/model.ts';
import { approve, briefOf, CART, cast, model, MONEY, SHOP, TEST_COMMAND, testOf, tryRecipe, write } from './fixture.ts';

const SUBTRACTING = 'exports.add = (a, b) => a - b;\n';

describe('write-tests', () => {
  it('tests the untested modules, leaves out one that cannot be, and repairs a wrong test', async () => {
    const mended = testOf('money', 'equal(money.add(1, 2), 3)');
    cast({
      'Write tests for src/money.js': [write('test/money.test.js', testOf('money', 'equal(money.add(1, 2), 404)'))],
      'Write tests for src/clock.js': [
        write('test/clock.test.js', 'half'),
        call('task_failed', { reason: 'No seam.' }),
      ],
      'now the suite fails': [write('test/money.test.js', mended), call('run_tests')],
    });
    const { run, changes } = await tryRecipe('write-tests', { ...SHOP, 'src/clock.js': 'exports.now = Date.now;\n' });
    expect(run).toMatchObject({ failure: null, path: ['analyze', 'baseline', 'write', 'verify', 'repair', 'verify'] });
    expect(briefOf('now the suite fails')).toContain('3 == 404');
    expect(changes(run)).toEqual({ 'test/money.test.js': mended });
  });
});

describe('fix-tests', () => {
  it('fixes causes round by round, and asks before it keeps a changed test', async () => {
    const updated = testOf('cart', 'equal(cart.total([2, 3]), 5)');
    cast({
      'An earlier round': [call('stop', { causes: ['The expected total is out of date.'] })],
      'The tests fail under': [call('stop', { causes: ['Adding subtracts.'] })],
      'Adding subtracts.': [write('src/money.js', MONEY)],
      'The expected total': [write('test/cart.test.js', updated)],
    });
    const broken = { 'src/money.js': SUBTRACTING, 'test/cart.test.js': testOf('cart', 'equal(cart.total([2, 3]), 6)') };
    const { run, changes } = await tryRecipe('fix-tests', { ...SHOP, ...broken });
    expect(run.waiting).toMatchObject([{ step: 'review', value: { changed_tests: ['test/cart.test.js'] } }]);
    expect(briefOf('An earlier round')).toContain('5 == 6');
    const done = await approve(run);
    expect(done.status).toBe('succeeded');
    expect(changes(done)).toEqual({ 'src/money.js': MONEY, 'test/cart.test.js': updated });
  });
});

describe('upgrade-dependency', () => {
  it('asks about breaking changes, upgrades through the package manager, and adapts what still breaks', async () => {
    const release = (major: number, name: string): Record<string, string> => ({
      [`vendor/sum-${major}/package.json`]: JSON.stringify({ name: 'sum', version: `${major}.0.0` }),
      [`vendor/sum-${major}/index.js`]: `exports.${name} = (a, b) => a + b;\n`,
    });
    const calling = (name: string): string => `exports.add = (a, b) => require('sum').${name}(a, b);\n`;
    cast({
      'We mean to upgrade sum': [
        call('stop', { current: '1.0.0', target: '2.0.0', breaking_changes: ['plus is gone'] }),
      ],
      'Upgrade sum from 1.0.0 to 2.0.0': [call('shell', { command: 'npm install ./vendor/sum-2' })],
      'The tests passed until sum': [write('src/money.js', calling('sum'))],
    });
    const files = {
      ...SHOP,
      ...release(1, 'plus'),
      ...release(2, 'sum'),
      'package.json': JSON.stringify({
        name: 'shop',
        scripts: { test: TEST_COMMAND },
        dependencies: { sum: 'file:vendor/sum-1' },
      }),
      'src/money.js': calling('plus'),
    };
    // The commands are those that `init` has detected.
    const { run, changes } = await tryRecipe('upgrade-dependency', files, { dependency: 'sum' });
    expect(run).toMatchObject({ status: 'waiting', path: ['baseline', 'research', 'approve'] });
    const done = await approve(run);
    expect([done.failure, done.path.slice(3)]).toEqual([null, ['upgrade', 'verify', 'repair', 'verify']]);
    expect(briefOf('Upgrade sum from')).toContain('- plus is gone');
    expect(changes(done)).toMatchObject({
      'package.json': expect.stringContaining('file:vendor/sum-2'),
      'src/money.js': calling('sum'),
    });
  });
});

describe('fix-lint', () => {
  it('fixes each file that the linter names, and repairs a fix that broke the tests', async () => {
    cast({
      'Fix the lint errors in src/money.js': [write('src/money.js', SUBTRACTING)],
      'Fix the lint errors in src/cart.js': [write('src/cart.js', CART)],
      'Lint errors were fixed': [write('src/money.js', MONEY)],
    });
    const files = { ...SHOP, 'src/money.js': `var unused;\n${MONEY}`, 'src/cart.js': CART.replace('const', 'var') };
    const commands = { test_command: TEST_COMMAND, lint_command: '! grep -rn "^var " src' };
    const { run, changes } = await tryRecipe('fix-lint', files, commands);
    expect(run).toMatchObject({
      failure: null,
      path: ['lint', 'files', 'fix', 'lint', 'test', 'repair', 'lint', 'test'],
    });
    expect(briefOf('Fix the lint errors in src/money.js')).toContain('src/money.js:1:var unused;');
    expect(changes(run)).toEqual({ 'src/money.js': MONEY, 'src/cart.js': CART });
  });
});

describe('migrate', () => {
  it('changes nothing before the plan is approved, then goes leaves first and repairs a wave', async () => {
    const strict = (text: string): string => `'use strict';\n${text}`;
    cast({
      'Plan this migration': [stop('Put the directive first.')],
      'Carry out only the preparation': [],
      'Migrate src/money.js': [write('src/money.js', strict(SUBTRACTING))],
      'The tests fail after wave 1': [write('src/money.js', strict(MONEY))],
      'Migrate src/cart.js': [write('src/cart.js', strict(CART))],
      'Carry out the clean-up': [write('NOTES.md', 'All modules are strict.\n')],
    });
    const { run, changes } = await tryRecipe('migrate', SHOP, { goal: 'Use strict mode', test_command: TEST_COMMAND });
    expect(run).toMatchObject({ branch: null, waiting: [{ value: { waves: [['src/money.js'], ['src/cart.js']] } }] });
    const done = await approve(run);
    expect([done.failure, done.path.slice(5).join(' ')]).toEqual([
      null,
      'prepare wave modules verify repair verify wave modules verify finish',
    ]);
    expect(briefOf('Migrate src/cart.js')).toContain('Put the directive first.');
    expect(changes(done)).toEqual({
      'NOTES.md': 'All modules are strict.\n',
      'src/money.js': strict(MONEY),
      'src/cart.js': strict(CART),
    });
  });
});

describe('document', () => {
  it('comments each module, and repairs a comment that broke the code', async () => {
    const [money, cart] = [`/** Adds cents. */\n${MONEY}`, CART.replace('exports', '/** In cents. */\nexports')];
    cast({
      'Document the public names of src/money.js': [write('src/money.js', `/** Never closed.\n${MONEY}`)],
      'Document the public names of src/cart.js': [write('src/cart.js', cart)],
      'Doc comments were added': [write('src/money.js', money)],
    });
    const { run, changes } = await tryRecipe('document', SHOP);
    expect(run).toMatchObject({ failure: null, path: ['baseline', 'analyze', 'write', 'verify', 'repair', 'verify'] });
    expect(changes(run)).toEqual({ 'src/money.js': money, 'src/cart.js': cart });
  });

  it('spends nothing where the tests fail already', async () => {
    cast({});
    const { run } = await tryRecipe('document', { ...SHOP, 'src/money.js': SUBTRACTING });
    expect([run.failure?.step, model.requests]).toEqual(['baseline', []]);
  });
});
