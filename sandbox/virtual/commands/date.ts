import { type Call, Options } from './command.ts';
import { Unsupported } from './errors.ts';

const UNIT_SECONDS: Record<string, number> = { second: 1, minute: 60, hour: 3600, day: 86_400, week: 604_800 };
const DATE =
  /^(?:@(\d+)|(\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d(?::\d\d)?)(Z| UTC|[-+]\d\d:\d\d)?)?|now|today)?(?: ?([-+]? ?\d+) (second|minute|hour|day|week)s?( ago)?)?$/;
const COMPOSED: Record<string, string> = { F: '%Y-%m-%d', T: '%H:%M:%S', R: '%H:%M', D: '%m/%d/%y' };

function timeOf(text: string): Date {
  const [found, epoch, day, time, zone = 'Z', count = '0', unit = 'second', ago] =
    DATE.exec(text.replace('yesterday', '-1 day').replace('tomorrow', '1 day')) ?? [];
  const start = epoch
    ? Number(epoch) * 1000
    : day
      ? Date.parse(`${day}T${time ?? '00:00'}${zone.replace(' UTC', 'Z')}`)
      : Date.now();
  const isReal = !Number.isNaN(start) && (!day || new Date(day).toISOString().startsWith(day));
  // After a time, GNU's takes a signed number for a zone.
  if (!found || !isReal || (time && /[-+]/.test(count))) throw new Unsupported(`the date "${text}"`);
  return new Date(start + Number(count.replace(' ', '')) * UNIT_SECONDS[unit]! * (ago ? -1000 : 1000));
}

/** The sandbox's clock is in UTC. */
export function date(call: Call): void {
  const options = new Options(call.args, 'u|utc d|date= I|iso-8601?');
  if (!options.has('u') && !/^((Etc\/)?UTC0?)?$/.test(call.env.TZ ?? ''))
    throw new Unsupported(`the time zone ${call.env.TZ}`);
  const iso = options.has('I') && { '': '+%F', date: '+%F', s: '+%FT%T%:z', seconds: '+%FT%T%:z' }[options.last('I')!];
  const format = iso === false ? (options.operands[0] ?? '+%a %b %e %T %Z %Y') : iso;
  if (!format?.startsWith('+') || options.operands.length > 1)
    throw new Unsupported(`the arguments "${call.args.join(' ')}"`);
  const time = timeOf(options.last('d') ?? 'now');
  const [Y = '', m, d = '', H, M, S, ms] = time.toISOString().split(/\D/);
  const [a, , b] = time.toUTCString().split(/,? /);
  const named = (part: Intl.DateTimeFormatOptions): string =>
    time.toLocaleDateString('en', { ...part, timeZone: 'UTC' });
  const fields: Record<string, string | number | undefined> = {
    ...{
      Y,
      m,
      d,
      H,
      M,
      S,
      a,
      b,
      y: Y.slice(2),
      e: d.replace(/^0/, ' '),
      u: time.getUTCDay() || 7,
      s: Math.floor(time.getTime() / 1000),
    },
    ...{ N: `${ms}000000`, '3N': ms, Z: 'UTC', z: '+0000', ':z': '+00:00', '%': '%' },
  };
  const text = format
    .slice(1)
    .replace(/%(.)/g, (whole, name: string) => COMPOSED[name] ?? whole)
    .replace(/%(-?)([:3]?.)/g, (whole, isBare: string, name: string) => {
      const value = name === 'A' ? named({ weekday: 'long' }) : name === 'B' ? named({ month: 'long' }) : fields[name];
      if (value === undefined) throw new Unsupported(`the format ${whole}`);
      return isBare ? String(value).replace(/^[0 ](?=.)/, '') : String(value);
    });
  call.print(`${text}\n`);
}
