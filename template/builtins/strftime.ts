// The format specifiers of Rust's chrono.
import { TemplateError } from '../errors.ts';

export interface Moment {
  /** Since 1970, in UTC. */
  seconds: number;
  nanoseconds: number;
  /** Seconds ahead of UTC. */
  offset: number;
  /** The zone's abbreviation, where there is one. */
  zone?: string | undefined;
}

const MONTHS = 'January February March April May June July August September October November December'.split(' ');
const DAYS = 'Sunday Monday Tuesday Wednesday Thursday Friday Saturday'.split(' ');
const DAY_MS = 86_400_000;

const SHORTHANDS: Record<string, string> = {
  D: '%m/%d/%y',
  x: '%m/%d/%y',
  F: '%Y-%m-%d',
  v: '%e-%b-%Y',
  R: '%H:%M',
  T: '%H:%M:%S',
  X: '%H:%M:%S',
  r: '%I:%M:%S %p',
  c: '%a %b %e %H:%M:%S %Y',
  '+': '%Y-%m-%dT%H:%M:%S%.f%:z',
  h: '%b',
};

/** From 0. In these functions a `Date`'s UTC fields hold the local time. */
function dayOfYear(local: Date): number {
  return Math.floor((local.getTime() - new Date(0).setUTCFullYear(local.getUTCFullYear(), 0, 1)) / DAY_MS);
}

const daysSinceMonday = (local: Date): number => (local.getUTCDay() + 6) % 7;
/** An ISO week belongs to the year of its Thursday. */
const thursday = (local: Date): Date => new Date(local.getTime() + (3 - daysSinceMonday(local)) * DAY_MS);

/** How to get each number, its width, and its padding if that is not 0. */
const NUMBERS: Record<string, [(local: Date, moment: Moment) => number, number, string?]> = {
  Y: [(local) => local.getUTCFullYear(), 4],
  C: [(local) => Math.floor(local.getUTCFullYear() / 100), 2],
  y: [(local) => local.getUTCFullYear() % 100, 2],
  G: [(local) => thursday(local).getUTCFullYear(), 4],
  g: [(local) => thursday(local).getUTCFullYear() % 100, 2],
  q: [(local) => Math.floor(local.getUTCMonth() / 3) + 1, 1],
  m: [(local) => local.getUTCMonth() + 1, 2],
  d: [(local) => local.getUTCDate(), 2],
  e: [(local) => local.getUTCDate(), 2, ' '],
  j: [(local) => dayOfYear(local) + 1, 3],
  w: [(local) => local.getUTCDay(), 1],
  u: [(local) => daysSinceMonday(local) + 1, 1],
  U: [(local) => Math.floor((dayOfYear(local) + 7 - local.getUTCDay()) / 7), 2],
  W: [(local) => Math.floor((dayOfYear(local) + 7 - daysSinceMonday(local)) / 7), 2],
  V: [(local) => Math.floor(dayOfYear(thursday(local)) / 7) + 1, 2],
  H: [(local) => local.getUTCHours(), 2],
  k: [(local) => local.getUTCHours(), 2, ' '],
  I: [(local) => local.getUTCHours() % 12 || 12, 2],
  l: [(local) => local.getUTCHours() % 12 || 12, 2, ' '],
  M: [(local) => local.getUTCMinutes(), 2],
  S: [(local) => local.getUTCSeconds(), 2],
  f: [(_, moment) => moment.nanoseconds, 9],
  s: [(_, moment) => moment.seconds, 1],
};

function writeOffset({ offset }: Moment, fields: number, separator: string): string {
  const time = new Date(Math.abs(offset) * 1000).toISOString().slice(11, 19);
  return (offset < 0 ? '-' : '+') + time.split(':').slice(0, fields).join(separator);
}

function writeText(specifier: string, local: Date, moment: Moment): string | undefined {
  const fraction = String(moment.nanoseconds).padStart(9, '0');
  const [, dot, digits] = /^(\.?)([369])f$/.exec(specifier) ?? [];
  if (digits) return dot + fraction.slice(0, Number(digits));
  const [month, day] = [MONTHS[local.getUTCMonth()]!, DAYS[local.getUTCDay()]!];
  const half = local.getUTCHours() < 12 ? 'AM' : 'PM';
  const texts: Record<string, () => string> = {
    B: () => month,
    b: () => month.slice(0, 3),
    A: () => day,
    a: () => day.slice(0, 3),
    p: () => half,
    P: () => half.toLowerCase(),
    '.f': () => (moment.nanoseconds === 0 ? '' : `.${fraction.replace(/(000)+$/, '')}`),
    Z: () => moment.zone ?? writeOffset(moment, 2, ':'),
    z: () => writeOffset(moment, 2, ''),
    ':z': () => writeOffset(moment, 2, ':'),
    '::z': () => writeOffset(moment, 3, ':'),
    ':::z': () => writeOffset(moment, 1, ''),
    t: () => '\t',
    n: () => '\n',
    '%': () => '%',
  };
  return SHORTHANDS[specifier] ? strftime(moment, SHORTHANDS[specifier]) : texts[specifier]?.();
}

export function strftime(moment: Moment, pattern: string): string {
  const local = new Date((moment.seconds + moment.offset) * 1000);
  return pattern.replace(/%([-_0]?)(\.?[369]?f|:{0,3}z|.?)/gs, (whole, flag: string, specifier: string) => {
    const [read, width = 0, padding = '0'] = NUMBERS[specifier] ?? [];
    // A year of more than four digits has a sign.
    const sign = read && 'YG'.includes(specifier) && flag !== '-' && read(local, moment) > 9999 ? '+' : '';
    if (read) return sign + String(read(local, moment)).padStart(width, { '-': '', _: ' ', 0: '0' }[flag] ?? padding);
    const text = flag === '' ? writeText(specifier, local, moment) : undefined;
    if (text !== undefined) return text;
    throw new TemplateError(
      `"${whole}" is not a date format. Use strftime's, as in "%Y-%m-%d %H:%M", and "%%" for "%".`,
    );
  });
}
