const SECOND = 1000;
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;

/** Anything longer is read as this, a hundred years, since dates and Temporal's timers cannot hold much more. */
const FOR_EVER = 36_500 * DAY;

const UNITS: [spelling: RegExp, ms: number][] = [
  [/^(ms|millis(econds?)?)$/, 1],
  [/^(s|secs?|seconds?)$/, SECOND],
  [/^(m|mins?|minutes?)$/, MINUTE],
  [/^(h|hrs?|hours?)$/, HOUR],
  [/^(d|days?)$/, DAY],
  [/^(w|weeks?)$/, 7 * DAY],
];

/** Milliseconds for `90s`, `1.5h`, `1h 30m` or `10 minutes`. A bare number is seconds. */
export function parseDuration(text: string): number | undefined {
  let rest = text.trim().toLowerCase();
  if (/^\d+(\.\d+)?$/.test(rest)) rest += 's';
  let total = 0;
  do {
    const part = /^(\d+(?:\.\d+)?)\s*([a-z]+)\s*/.exec(rest);
    const unit = part && UNITS.find(([spelling]) => spelling.test(part[2]!));
    if (!unit) return undefined;
    total += Number(part[1]) * unit[1];
    rest = rest.slice(part[0].length);
  } while (rest !== '');
  return Number.isFinite(total) ? Math.min(Math.round(total), FOR_EVER) : undefined;
}

/** For people, in the two largest units: `250ms`, `1.5s`, `2m 5s`, `1h`, `3d 4h`. */
export function formatDuration(ms: number): string {
  if (Math.round(ms) < SECOND) return `${Math.max(0, Math.round(ms))}ms`;
  if (ms < 10 * SECOND) return `${Math.round(ms / 100) / 10}s`;
  const whole = Math.round(ms / SECOND) * SECOND;
  const parts: [number, string][] = [
    [Math.floor(whole / DAY), 'd'],
    [Math.floor((whole % DAY) / HOUR), 'h'],
    [Math.floor((whole % HOUR) / MINUTE), 'm'],
    [(whole % MINUTE) / SECOND, 's'],
  ];
  const largest = parts.findIndex(([count]) => count > 0);
  return parts
    .slice(largest, largest + 2)
    .filter(([count]) => count > 0)
    .map(([count, unit]) => `${count}${unit}`)
    .join(' ');
}

export function timeoutReason({ timeoutMs }: { timeoutMs: number | null }): string {
  return `Timed out after ${formatDuration(timeoutMs ?? 0)}. Raise the step's "timeout" if it needs longer.`;
}
