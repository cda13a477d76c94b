import fc from 'fast-check';
import { styleFor } from '../../../cli/terminal/style.ts';
import { table } from '../../../cli/terminal/table.ts';
import { fit, folded, oneLine, plain, visible, widthOf } from '../../../cli/terminal/text.ts';
import { offersFor } from '../../../cli/views/next.ts';
import { patchView } from '../../../cli/views/patch.ts';
import { itemsBar, itemsText } from '../../../cli/views/steps.ts';
import { resultCell } from '../../../cli/views/summary.ts';
import type { RunListing } from '../../../client/types.ts';

const piped = styleFor({}, {});
const narrow = styleFor({ isTTY: true, columns: 40 }, { NO_COLOR: '1' });

const PIECES = ['\x1b', '[', ']', '2J', '0;', '\x07', '\x9b', '\x9d', '\r', '\b', '\n', '\u202e', '\\', 'a', '語', ' '];
const hostile = fc.array(fc.constantFrom(...PIECES)).map((pieces) => pieces.join(''));

describe('text from steps', () => {
  it('never keeps a control character, however the sequences nest', () => {
    const property = fc.property(hostile, (text) => {
      const shown = [plain(text), visible(text), oneLine(text), ...table(narrow, [[text, text]])].join('');
      expect(shown.replaceAll('\n', '')).not.toMatch(/[\p{Cc}\u202e]/u);
    });
    fc.assert(property, { seed: 7, numRuns: 300 });
  });

  it('loses colours, titles and links, and keeps the words', () => {
    expect(plain('\x1b[1;31mred\x1b[0m \x1b]0;title\x07\x1b]8;;http://x\x1b\\link\x1b]8;;\x1b\\\r\n')).toBe(
      'red link\n',
    );
  });

  it('is still the same JSON once its controls are spelt out', () => {
    const property = fc.property(hostile, (text) => void expect(JSON.parse(visible(JSON.stringify(text)))).toBe(text));
    fc.assert(property, { seed: 7 });
  });

  it('is broken between words, and never inside one', () => {
    expect(folded(['  │ see https://example.com/long for more of it'], 15)).toEqual([
      '  │ see',
      '  │ https://example.com/long',
      '  │ for more of',
      '  │ it',
    ]);
  });

  it('is cut by the columns it takes', () => {
    expect([fit('abcde', 5), fit('abcdef', 5), fit('日本語です', 6)]).toEqual(['abcde', 'abcd…', '日本…']);
    expect(widthOf('e\u0301🚀')).toBe(3);
  });
});

describe('a table', () => {
  it('lines up wide characters', () => {
    expect(
      table(piped, [
        ['日本', 'a'],
        ['x', 'b'],
      ]),
    ).toEqual(['日本  a', 'x     b']);
  });

  it('fits a terminal, and is whole in a pipe', () => {
    const rows = [['id', 'w'.repeat(100)]];
    expect([narrow, piped].map((style) => table(style, rows)[0]!.length)).toEqual([38, 104]);
  });

  it('wraps what must be read whole', () => {
    const rows = [['fix', 'Set the variable to the address of your own server.']];
    expect(table(narrow, rows, { whole: true })).toEqual([
      'fix  Set the variable to the address',
      '     of your own server.',
    ]);
  });
});

describe('colour', () => {
  it('is for terminals that have not turned it off', () => {
    const red = (isTTY: boolean, env: NodeJS.ProcessEnv): string => styleFor({ isTTY }, env).red('x');
    expect(red(true, {})).toBe('\x1b[31mx\x1b[39m');
    expect([red(false, {}), red(true, { NO_COLOR: '1' }), red(true, { TERM: 'dumb' })]).toEqual(['x', 'x', 'x']);
  });
});

describe('a for_each', () => {
  const since = '2030-01-01T00:00:00Z';
  const items = {
    total: 1000,
    to_run: 1000,
    kept: 0,
    started: 254,
    running: [],
    succeeded: 249,
    failed: 1,
    failed_items: [3],
    since,
  };

  it('gives the time left at the pace so far', () => {
    expect(itemsText(items, Date.parse(since) + 30_000, piped)).toBe('250/1,000 done, 1 failed, about 1m 30s left');
  });

  it('shows even one failure in its bar', () => {
    expect(itemsBar(items, narrow)).toBe('█▓░░░░░░░░');
  });
});

describe('a patch', () => {
  it('shows the controls in a change, and leaves out binary data', () => {
    const patch =
      'diff --git a/i b/i\nGIT binary patch\nliteral 1\nIcmZ\n\ndiff --git a/t b/t\n@@ -0,0 +1 @@\n+\x1b[8mhidden\n';
    expect(patchView(Buffer.from(patch), piped)).toEqual([
      'diff --git a/i b/i',
      '(binary contents)',
      'diff --git a/t b/t',
      '@@ -0,0 +1 @@',
      '+\\u001b[8mhidden',
    ]);
  });
});

describe('a run that succeeded with no branch', () => {
  it.each([
    ['/code/tides', 'no changes', ['capstan logs r']],
    ['https://example.com/tides.git', '', ['capstan diff r', 'capstan logs r']],
    [null, '', ['capstan diff r', 'capstan logs r']],
  ])('is said to have changed nothing only if %s would have been given one', (repository, result, commands) => {
    const run = {
      id: 'r',
      status: 'succeeded',
      repository,
      branch: null,
      current: null,
      failure: null,
      items: {},
      failed_items: {},
    } as RunListing;
    expect([resultCell(run), offersFor(run).map(([command]) => command)]).toEqual([result, commands]);
  });
});
