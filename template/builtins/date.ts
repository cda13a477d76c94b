import { own } from '../../common/json.ts';
import { Lru } from '../../common/lru.ts';
import { TemplateError } from '../errors.ts';
import { describe, plain, type Plain, type Value } from '../values.ts';
import type { Arguments } from './arguments.ts';
import { strftime, type Moment } from './strftime.ts';

const DATE_TIME =
  /^\s*([+-]?\d{1,6})-(\d\d?)-(\d\d?)(?:T(\d\d?):(\d\d?):(\d\d?)(?:\.(\d+))?\s*(?:(Z|z|UTC|utc)|([+-])(\d\d):?([0-5]\d))?\s*)?$/;
/** JavaScript's dates end a little beyond this. */
const MAX_SECONDS = 8e12;

/** `isZoned` is false for a date or a time with no offset, which Tera takes as UTC and never converts. */
function parseMoment(value: Plain): { moment: Moment; isZoned: boolean } | undefined {
  if (typeof value === 'number') {
    const isValid = Number.isInteger(value) && Math.abs(value) < MAX_SECONDS;
    return isValid ? { moment: { seconds: value, nanoseconds: 0, offset: 0, zone: 'UTC' }, isZoned: true } : undefined;
  }
  const match = typeof value === 'string' ? DATE_TIME.exec(value) : null;
  if (!match) return undefined;
  const [year = 0, month = 0, day = 0, hour = 0, minute = 0, second = 0] = match
    .slice(1, 7)
    .map((part = '0') => Number(part));
  const [fraction = '', utc, sign, hours = '0', minutes = '0'] = match.slice(7);
  const midnight = new Date(new Date(0).setUTCFullYear(year, month - 1, day));
  if (midnight.getUTCMonth() !== month - 1 || hour > 23 || minute > 59 || second > 59 || Number(hours) > 23)
    return undefined;
  const offset = (sign === '-' ? -60 : 60) * (Number(hours) * 60 + Number(minutes));
  const seconds = midnight.getTime() / 1000 + hour * 3600 + minute * 60 + second - offset;
  const isZoned = (utc ?? sign) !== undefined;
  const nanoseconds = Number(fraction.slice(0, 9).padEnd(9, '0'));
  return { moment: { seconds, nanoseconds, offset, zone: isZoned ? undefined : 'UTC' }, isZoned };
}

const formats = new Lru<Intl.DateTimeFormat>(64);

function zoneName(timeZone: string, seconds: number, locale: string, timeZoneName: 'short' | 'longOffset'): string {
  const key = `${timeZone} ${locale} ${timeZoneName}`;
  try {
    formats.set(key, formats.get(key) ?? new Intl.DateTimeFormat(locale, { timeZone, timeZoneName }));
  } catch {
    throw new TemplateError(`Unknown time zone "${timeZone}". Use an IANA name, such as "Europe/Berlin".`);
  }
  const parts = formats.get(key)!.formatToParts(seconds * 1000);
  return parts.find(({ type }) => type === 'timeZoneName')!.value;
}

/** A locale abbreviates only the zones near it. */
const LOCALES = ['en-US', 'en-GB', 'en-AU', 'en-IN', 'en-CA', 'en-ZA', 'en-HK'];
/** Where no English locale gives the time zone database's name. */
const ABBREVIATIONS: Record<string, string> = {
  'Asia/Tokyo': 'JST',
  'Asia/Seoul': 'KST',
  'Asia/Shanghai': 'CST',
  'Asia/Taipei': 'CST',
  'Asia/Karachi': 'PKT',
  'Asia/Jakarta': 'WIB',
  'Asia/Manila': 'PST',
  'Asia/Dubai': '+04',
  'Europe/Moscow': 'MSK',
  GMT: 'GMT',
};

function abbreviate(timeZone: string, moment: Moment): string {
  const listed = own(ABBREVIATIONS, timeZone);
  if (listed) return listed;
  for (const locale of LOCALES) {
    const name = zoneName(timeZone, moment.seconds, locale, 'short');
    if (/^[A-Z]+$/.test(name)) return name;
  }
  return strftime(moment, '%z').replace(/00$/, '');
}

function offsetIn(timeZone: string, seconds: number): number {
  const name = zoneName(timeZone, seconds, 'en-US', 'longOffset');
  const [hours = 0, minutes = 0, rest = 0] = (name.match(/\d+/g) ?? []).map(Number);
  return (name.includes('+') ? 1 : -1) * (hours * 3600 + minutes * 60 + rest);
}

export function date(input: Value, args: Arguments): string {
  const pattern = args.read('format', 'a string', '%Y-%m-%d');
  const parsed = parseMoment(plain(input));
  if (!parsed) {
    throw new TemplateError(
      `The filter "date" needs whole seconds since 1970, or text such as "2026-03-07" or "2026-03-07T22:05:09Z", not ${describe(input)}.`,
    );
  }
  if (!args.has('timezone')) return strftime(parsed.moment, pattern);
  const timeZone = args.read('timezone', 'a string');
  const moved = { ...parsed.moment, offset: offsetIn(timeZone, parsed.moment.seconds) };
  if (!parsed.isZoned) return strftime(parsed.moment, pattern);
  return strftime({ ...moved, zone: pattern.includes('%Z') ? abbreviate(timeZone, moved) : undefined }, pattern);
}
