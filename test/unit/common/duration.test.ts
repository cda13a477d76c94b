import { formatDuration, parseDuration } from '../../../common/duration.ts';

test.each([
  ['250ms', 250],
  ['90', 90_000],
  ['1.5H', 5_400_000],
  ['1h 30m', 5_400_000],
  ['10 minutes', 600_000],
  ['2d', 172_800_000],
  ['999999999d', 36_500 * 86_400_000],
])('%s is %d ms', (text, ms) => expect(parseDuration(text)).toBe(ms));

test.each(['', 'soon', '-1s', '1h30', '1 month', '1,5h'])('%j is no duration', (text) => {
  expect(parseDuration(text)).toBeUndefined();
});

test.each([
  [250, '250ms'],
  [1540, '1.5s'],
  [59_900, '1m'],
  [125_000, '2m 5s'],
  [3_601_000, '1h'],
  [273_600_000, '3d 4h'],
])('%d ms reads as %s', (ms, text) => expect(formatDuration(ms)).toBe(text));
