import { Patch } from '../../../web/server/patch.ts';

/** Each hunk is its rows, with `|` between them. */
function patchOf(files: Record<string, string[]>): Patch {
  const section = ([name, hunks]: [string, string[]]): string =>
    `diff --git a/${name} b/${name}\n--- a/${name}\n+++ b/${name}\n` +
    hunks.map((hunk) => `@@ -1 +1 @@\n${hunk.replaceAll('|', '\n')}\n`).join('');
  return new Patch(Buffer.from(Object.entries(files).map(section).join('')));
}

function groupsOf(files: Record<string, string[]>): string[] {
  const { edits, files: all } = patchOf(files).index;
  return edits.map((edit) => edit.files.map((file) => all[file]!.path).join(' ') + (edit.lacks ? ' lacks' : ''));
}

const toImport = (name: string, from = name): string =>
  `-const ${name} = require('${name}');|+import ${name} from '${from}';`;

describe('grouping a patch by its edits', () => {
  it('reads one edit once whatever names it passes over, and puts the odd file first', () => {
    const files = { a: [toImport('fs')], b: [toImport('path')], c: [toImport('os', 'so')], d: [toImport('url')] };
    expect(groupsOf(files)).toEqual(['c', 'a b d']);
  });

  it.each([
    ['indentation', '-var x|+  let x'],
    ['a line end', '-var x|+let x\r'],
    ['a last line left open', '-var x|+let x|\\ No newline at end of file'],
    ['one more change in the hunk', '-var x|+let x| y|-check()'],
    ['an accent', '-var é|+let è'],
  ])('tells apart an edit that differs by %s', (_, odd) => {
    expect(groupsOf({ a: ['-var y|+let y'], b: ['-var z|+let z'], c: [odd] })).toEqual(['c', 'a b']);
  });

  it("takes each file's own name for the same word", () => {
    expect(groupsOf({ 'cart.js': ['+// cart'], 'shop.js': ['+// shop'], 'tax.js': ['+// cart'] })).toEqual([
      'tax.js',
      'cart.js shop.js',
    ]);
  });

  it('shows a file that lacks what nearly all have, and then the rarer edit', () => {
    const both = ['-var x|+let x', '+export {}'];
    expect(groupsOf({ a: both, b: both, c: [both[0]!], d: both, e: both })).toEqual([
      'c lacks',
      'a b d e',
      'a b c d e',
    ]);
  });

  it('has no groups when no edit is shared', () => {
    expect(groupsOf({ a: ['+one'], b: ['+two'] })).toEqual([]);
  });
});

it('finds text in changed lines only, in any case', () => {
  expect(patchOf({ a: [' Été|+other'], b: [' same|-un ÉTÉ'] }).find('été')).toEqual([{ file: 1, line: 2 }]);
});
