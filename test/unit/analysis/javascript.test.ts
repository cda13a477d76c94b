import { analyzed, each } from './fixture.ts';

describe('TypeScript and JavaScript', () => {
  test('public names are the exported ones, in every form, and never those in comments or strings', async () => {
    const analysis = await analyzed({
      'forms.ts': `
        // export const commented = 1;
        const text = 'export const quoted = 1', local = 2;
        export const { a, b: renamed, c = local, ...rest } = load(), [first] = list();
        export async function* stream() {}
        export abstract class Shape { area() {} private hide() {} #secret() {} scale = () => {} }
        export interface Options {}
        export type Id = string;
        export enum Colour { Red }
        export declare const version: string;
        export { local as shared };
        export default function main() {}`,
      'barrel.ts': "export * from './types'; export * as forms from './forms'; export { a as alpha } from './forms';",
      'types.ts': "export type * from './deep';\nexport default 1;",
      'deep.ts': 'export type Deep = 1;',
      'common.cjs':
        'function add() {}\nmodule.exports = { add, sub: () => 1, mul() {} };\nmodule.exports.div = () => 1;',
      'single.js': 'module.exports = function run() {};',
      'view.tsx': 'export const View = () => <b>text</b>;',
    });
    expect(each(analysis, 'exports')).toEqual({
      'forms.ts': 'a renamed c rest first stream Shape Options Id Colour version shared default'.split(' '),
      'barrel.ts': ['forms', 'alpha', 'Deep'],
      'types.ts': ['default', 'Deep'],
      'deep.ts': ['Deep'],
      'common.cjs': ['add', 'sub', 'mul', 'div'],
      'single.js': ['default'],
      'view.tsx': ['View'],
    });
    expect(each(analysis, 'methods')).toEqual({ 'forms.ts': ['Shape.area', 'Shape.scale'] });
    expect(analysis.warnings).toEqual([]);
  });

  test.each([
    ["import './plain'", 'src/plain.ts'],
    ["import type { T } from './plain.js'", 'src/plain.ts'],
    ["import x from './modern.mjs'", 'src/modern.mts'],
    ["import x = require('./folder')", 'src/folder/index.js'],
    ["const x = require('./folder/')", 'src/folder/index.js'],
    ['const load = () => import(`./plain`)', 'src/plain.ts'],
    ["import x from '@/plain'", 'src/plain.ts'],
    ["import x from 'src/plain'", 'src/plain.ts'],
    ["import x from '#own/plain'", 'src/plain.ts'],
    ["import x from '@acme/ui'", 'packages/ui/src/main.ts'],
    ["import x from '@acme/ui/icons/star'", 'packages/ui/src/icons/star.ts'],
    ["import x from 'plain'", undefined],
    ["import x from './plain.json'", undefined],
    ["import x from '../../outside'", undefined],
    ["// import x from './plain'", undefined],
  ])('%s leads to %s', async (statement, file) => {
    const analysis = await analyzed({
      'package.json': '{"workspaces": ["packages/*"], "imports": {"#own/*": "./src/*.js"}}',
      'base.json': '{ // shared\n "compilerOptions": {"baseUrl": ".", "paths": {"@/*": ["src/*"],},}}',
      'tsconfig.json': '{"extends": "./base"}',
      'packages/ui/package.json':
        '{"name": "@acme/ui", "exports": {".": {"import": "./dist/main.js"}, "./icons/*": "./dist/icons/*.js"}}',
      'packages/ui/src/main.ts': '',
      'packages/ui/src/icons/star.ts': '',
      'src/plain.ts': '',
      'src/plain.json': '{}',
      'src/modern.mts': '',
      'src/folder/index.js': '',
      'src/user.ts': statement,
    });
    expect(each(analysis, 'imports')).toEqual(file ? { 'src/user.ts': [file] } : {});
  });

  test('a test covers what it imports, what it takes through a barrel, and its namesake', async () => {
    const analysis = await analyzed({
      'src/index.js': "export * from './tax.js'; export { ship } from './post.js'; export * from './unused.js';",
      'src/tax.js': 'export const tax = () => 1;',
      'src/post.js': 'export const ship = () => 1;',
      'src/unused.js': 'export const unused = () => 1;',
      'src/cli.js': 'function main() {}',
      'src/commands/test.js': 'export const run = () => 1;',
      'test/named.test.js': "import { tax } from '../src/index.js';",
      'test/whole.test.js': "import * as shop from '../src/index.js'; shop.ship();",
      'test/cli.test.js': "spawn('node src/cli.js');",
      'test/helpers.js': "import '../src/unused.js';",
    });
    expect(each(analysis, 'tests')).toEqual({
      'src/index.js': ['test/named.test.js', 'test/whole.test.js'],
      'src/tax.js': ['test/named.test.js'],
      'src/post.js': ['test/whole.test.js'],
      'src/cli.js': ['test/cli.test.js'],
    });
    expect(analysis.untested).toEqual(['src/unused.js', 'src/commands/test.js']);
    expect(analysis.test_layout).toEqual({ framework: null, files: 3, folders: ['test'], patterns: ['*.test.js'] });
    expect(analysis.suggestions[0]).toEqual({
      recipe: 'write-tests',
      evidence: '2 modules have no test: src/unused.js, src/commands/test.js',
    });
  });

  test('a name is documented by a comment of its own above it', async () => {
    const analysis = await analyzed({
      'a.ts': [
        '/** Yes. */\n\nexport function spaced() {}',
        '// Yes.\nexport const arrow = () => 1; // About arrow.\nexport function trailing() {}',
        '// eslint-disable-next-line\nexport class Silenced {}',
      ].join('\n'),
    });
    expect(each(analysis, 'undocumented')).toEqual({ 'a.ts': ['trailing', 'Silenced'] });
  });
});
