import { type Call, Options } from './command.ts';
import { Failure, Unsupported } from './errors.ts';

const DAY = 86_400_000;
const UNIT_MS: Record<string, number> = { second: 1000, minute: 60_000, hour: 3_600_000, day: DAY, week: 7 * DAY };
const DATE =
  /^(?:@(\d+)|(\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z| UTC| ?[-+]\d\d:?\d\d)?)?|now|today)?(?: ?([-+]? ?\d+) (second|minute|hour|day|week|month|year)s?( ago)?)?$/;
const MAIL_DATE = /^(\w{3}, )?\d\d? \w{3} \d{4} \d\d:\d\d:\d\d ([-+]\d{4}|GMT|UTC)$/;
const WORDS: Record<string, string> = { yesterday: '-1 day', tomorrow: '1 day', next: '1', last: '-1' };
const COMPOSED: Record<string, string> = { F: '%Y-%m-%d', T: '%H:%M:%S', R: '%H:%M', D: '%m/%d/%y', r: '%I:%M:%S %p' };
const ISO_FORMATS = new Map(
  Object.entries({ '': '%F', date: '%F', hours: '%FT%H%:z', minutes: '%FT%R%:z', s: '%FT%T%:z', seconds: '%FT%T%:z' }),
);

/** What a zone is called at a time: `short` as in EST, `longOffset` as in GMT-05:00. */
function zoneName(timeZone: string, time: number, timeZoneName: 'short' | 'longOffset'): string {
  if (timeZone === 'UTC') return timeZoneName === 'short' ? 'UTC' : 'GMT';
  if (!timeZone.includes('/')) throw new Unsupported(`the time zone ${timeZone}`);
  return new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName }).formatToParts(time).at(-1)!.value;
}

const offsetText = (zone: string, time: number): string => zoneName(zone, time, 'longOffset').slice(3) || '+00:00';
const offsetOf = (zone: string, time: number): number => -Date.parse(`1970-01-01T00:00${offsetText(zone, time)}`);

function timeOf(text: string, timeZone: string): number {
  if (MAIL_DATE.test(text) && !Number.isNaN(Date.parse(text))) return Date.parse(text);
  const [found, epoch, day, time, zone, count = '0', unit = 'second', ago] =
    DATE.exec(text.replace(/yesterday|tomorrow|next|last/, (word) => WORDS[word]!)) ?? [];
  const written = `${day}T${time ?? '00:00'}${(zone ?? 'Z').replace('UTC', 'Z').trim()}`;
  const start = new Date(epoch ? Number(epoch) * 1000 : day ? Date.parse(written) : Date.now());
  const isReal = !Number.isNaN(start.getTime()) && (!day || new Date(day).toISOString().startsWith(day));
  // After a time, GNU's takes a signed number for a zone.
  if (!found || !isReal || (time && /[-+]/.test(count))) throw new Unsupported(`the date "${text}"`);
  const amount = Number(count.replace(' ', '')) * (ago ? -1 : 1);
  const end = new Date(start.getTime() + amount * (UNIT_MS[unit] ?? 0));
  if (!UNIT_MS[unit]) end.setUTCMonth(end.getUTCMonth() + amount * (unit === 'year' ? 12 : 1));
  const offsets = [start.getTime() - DAY, end.getTime() + DAY].map((each) => offsetOf(timeZone, each));
  const isLocal = day !== undefined && zone === undefined;
  if ((isLocal || amount) && offsets[0] !== offsets[1]) throw new Unsupported('a date across a change of the clocks');
  return end.getTime() - (isLocal ? offsets[0]! : 0);
}

function fieldsOf(time: number, zone: string): Record<string, string | number | undefined> {
  const local = new Date(time + offsetOf(zone, time));
  const [Y = '', m, d = '', H = '', M, S, ms] = local.toISOString().split(/\D/);
  const [a, , b] = local.toUTCString().split(/,? /);
  const [A, B] = [{ weekday: 'long' } as const, { month: 'long' } as const].map((part) =>
    local.toLocaleDateString('en', { ...part, timeZone: 'UTC' }),
  );
  const two = (number: number): string => String(Math.floor(number)).padStart(2, '0');
  const spaced = (text: string): string => text.replace(/^0/, ' ');
  const daysInto = (date: Date): number => Math.floor((date.getTime() - Date.UTC(date.getUTCFullYear(), 0)) / DAY);
  const [w, u, I, days] = [local.getUTCDay(), local.getUTCDay() || 7, two(Number(H) % 12 || 12), daysInto(local)];
  const thursday = new Date(local.getTime() + (4 - u) * DAY);
  const [p, offset, Z] = [Number(H) < 12 ? 'AM' : 'PM', offsetText(zone, time), zoneName(zone, time, 'short')];
  return {
    ...{ Y, m, d, H, M, S, a, b, A, B, I, p, u, w, h: b, y: Y.slice(2), C: Y.slice(0, 2), P: p.toLowerCase() },
    ...{ e: spaced(d), k: spaced(H), l: spaced(I), j: String(days + 1).padStart(3, '0'), s: Math.floor(time / 1000) },
    ...{ U: two((days + 7 - w) / 7), W: two((days + 8 - u) / 7), V: two(daysInto(thursday) / 7 + 1) },
    ...{ G: thursday.getUTCFullYear(), N: `${ms}000000`, '3N': ms, '6N': `${ms}000`, n: '\n', t: '\t', '%': '%' },
    ...{ Z: /\d/.test(Z) ? undefined : Z, z: offset.replace(':', ''), ':z': offset },
  };
}

/** The sandbox's clock is in UTC, unless `TZ` names a place. */
export function date(call: Call): void {
  const options = new Options(call.args, 'u|utc d|date= r|reference= I|iso-8601? R|rfc-email|rfc-2822');
  const zone = options.has('u') || /^((Etc\/)?UTC0?)?$/.test(call.env.TZ ?? '') ? 'UTC' : call.env.TZ!;
  const [written = options.has('R') ? '+%a, %d %b %Y %T %z' : '+%a %b %e %T %Z %Y', ...others] = options.operands;
  const format = options.has('I') ? ISO_FORMATS.get(options.last('I')!) : /^\+(.*)/s.exec(written)?.[1];
  if (format === undefined || others.length > 0) throw new Unsupported(`the arguments "${call.args.join(' ')}"`);
  const reference = options.last('r');
  const stat = reference === undefined ? undefined : call.files.stat(reference);
  if (reference !== undefined && !stat) throw new Failure(`${reference}: No such file or directory`);
  const fields = fieldsOf(stat ? stat.modified * 1000 : timeOf(options.last('d') ?? 'now', zone), zone);
  const text = format
    .replace(/%(.)/g, (whole, name: string) => COMPOSED[name] ?? whole)
    .replace(/%(-?)([:36]?.)/g, (whole, isBare: string, name: string) => {
      if (fields[name] === undefined) throw new Unsupported(`the format ${whole}`);
      return isBare ? String(fields[name]).replace(/^[0 ]+(?=.)/, '') : String(fields[name]);
    });
  call.print(`${text}\n`);
}
