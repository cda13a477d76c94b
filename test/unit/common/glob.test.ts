import { globMatcher } from '../../../common/glob.ts';

const FILES = ['.hidden.ts', 'a.ts', 'b.ts', 'c.ts', 'd.py', 'src/a.ts', 'src/.in/b.ts', 'app/(shop)/[id].tsx', '!x'];

test.each([
  ['[^a].ts', ['b.ts', 'c.ts']],
  ['[!a].ts', ['b.ts', 'c.ts']],
  ['{a,{b,c}}.ts', ['a.ts', 'b.ts', 'c.ts']],
  ['*.ts', ['.hidden.ts', 'a.ts', 'b.ts', 'c.ts']],
  ['src/**/*.ts', ['src/a.ts', 'src/.in/b.ts']],
  ['./[c-d].??', ['c.ts', 'd.py']],
  ['@(a|b).ts', ['a.ts', 'b.ts']],
  ['app/(shop)/*', ['app/(shop)/[id].tsx']],
  ['**/[id].tsx', ['app/(shop)/[id].tsx']],
  ['!x', ['!x']],
])('%s matches from the top', (glob, expected) => {
  expect(FILES.filter(globMatcher(glob))).toEqual(expected);
});

test.each([
  ['a.ts', ['a.ts', 'src/a.ts']],
  ['[^a].ts', ['b.ts', 'c.ts', 'src/.in/b.ts']],
  ['/a.ts', ['a.ts']],
  ['src/*.ts', ['src/a.ts']],
])('%s matches at any depth, if asked to, unless it has a slash', (glob, expected) => {
  expect(FILES.filter(globMatcher(glob, { anyDepth: true }))).toEqual(expected);
});

test('a glob that cannot be compiled is an error', () => {
  expect(() => globMatcher('[z-a].ts')).toThrow('runs backwards');
  expect(() => globMatcher('{a,b.ts')).toThrow('is not valid');
  expect(() => globMatcher('')).toThrow('is not valid');
});
