import { createHash, createHmac } from 'node:crypto';
import { own } from '../../../common/json.ts';
import type { Theme } from '../theme.ts';
import { element, type FilterCall, type Filters, named, numberOf, textOf } from '../values.ts';

/** The moment that `'now'` gives, so that a footer's year is not a change every January. */
const NOW = '2025-01-15T12:00:00Z';

const DATE_FORMATS: Record<string, string> = {
  abbreviated_date: '%b %-d, %Y',
  basic: '%m/%d/%Y',
  date: '%B %-d, %Y',
  date_at_time: '%B %-d, %Y at %-l:%M %P',
  default: '%a, %b %-d, %Y, %-l:%M %P %z',
  on_date: 'on %b %-d, %Y',
};

export function handleize(input: unknown): string {
  return textOf(input)
    .normalize('NFKD')
    .replace(/[\u0300-\u036f'"]/g, '')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}_]+/gu, '-')
    .replace(/^-|-$/g, '');
}

const digest = (algorithm: string) => (input: unknown) => createHash(algorithm).update(textOf(input)).digest('hex');

export function textFilters({ liquid, locale, warnings }: Theme): Filters {
  const strftime = liquid.filters.date as Filters[string];

  function date(this: FilterCall, input: unknown, ...args: unknown[]): unknown {
    const name = textOf(named(args).format);
    const format = name ? (locale.translate(`date_formats.${name}`, {}) ?? own(DATE_FORMATS, name)) : args[0];
    const moment = input === 'now' || input === 'today' ? NOW : input;
    return strftime.call(this, moment, typeof format === 'string' ? format : DATE_FORMATS.default);
  }

  function translate(key: unknown, ...args: unknown[]): string {
    const text = locale.translate(textOf(key), named(args));
    if (text === undefined) warnings.add(`The locale "${locale.code}" has no string "${textOf(key)}".`);
    return text ?? `Translation missing: ${locale.code}.${textOf(key)}`;
  }

  return {
    t: translate,
    translate,
    date,
    time_tag(input, ...args) {
      const datetime = date.call(this, input, '%Y-%m-%dT%H:%M:%SZ');
      return element('time', { datetime }, textOf(date.call(this, input, ...args)));
    },
    json: (input) => JSON.stringify(input ?? null).replaceAll('<', '\\u003c'),
    // LiquidJS would turn a lone image or colour into the text that it prints as.
    concat: (input, more) => [input ?? [], more ?? []].flat(),
    handle: handleize,
    handleize,
    camelize: (input) => handleize(input).replace(/(?:^|[-_])(.)/g, (_, letter: string) => letter.toUpperCase()),
    pluralize: (count, one, many) => (numberOf(count) === 1 ? one : many),
    url_escape: (input) => encodeURI(textOf(input)),
    url_param_escape: (input) => encodeURI(textOf(input)).replaceAll('&', '%26'),
    md5: digest('md5'),
    sha1: digest('sha1'),
    hmac_sha1: (input, key) => createHmac('sha1', textOf(key)).update(textOf(input)).digest('hex'),
    base64_url_safe_encode: (input) =>
      Buffer.from(textOf(input)).toString('base64').replaceAll('+', '-').replaceAll('/', '_'),
    base64_url_safe_decode: (input) => Buffer.from(textOf(input), 'base64url').toString(),
  };
}
