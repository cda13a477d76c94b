// `echo` and `printf`, and the shell's escapes and quotes.
import { sprintf } from '../commands/awk/values.ts';
import { decode, encode, fromByte, rejoined } from '../commands/bytes.ts';
import { unescape } from '../commands/command.ts';
import { Failure, Unsupported } from '../commands/errors.ts';
import { integerOf } from './arithmetic.ts';
import type { Shell } from './shell.ts';

const SHARED = String.raw`x[\da-fA-F]{1,2}|u[\da-fA-F]{1,4}|U[\da-fA-F]{1,8}|[abeEfnrtv\\]`;
const ESCAPES = {
  echo: new RegExp(String.raw`\\(0[0-7]{0,3}|c|${SHARED})`, 'g'),
  argument: new RegExp(String.raw`\\(0?[0-7]{1,3}|c|${SHARED})`, 'g'),
  quote: new RegExp(String.raw`\\([0-7]{1,3}|['"?]|${SHARED})`, 'g'),
};

export function interpretEscapes(text: string, dialect: keyof typeof ESCAPES): string {
  const replaced = text.replace(ESCAPES[dialect], (whole, code: string) => {
    if (code === 'c') throw new Unsupported('the escape \\c');
    if (/^[0-7x]/.test(code))
      return fromByte((code[0] === 'x' ? parseInt(code.slice(1), 16) : parseInt(code, 8)) & 255);
    if (/^u/i.test(code)) return String.fromCodePoint(parseInt(code.slice(1), 16));
    return /e/i.test(code) ? '\x1b' : /['?]/.test(code) ? code : unescape(whole);
  });
  return rejoined(replaced);
}

function ansiQuoted(text: string): string | undefined {
  if (!/\p{Cc}/u.test(text)) return undefined;
  const escape = (found: string): string =>
    `\\${`abtnvfrE\\'`[`\x07\b\t\n\v\f\r\x1b\\'`.indexOf(found)] ?? found.charCodeAt(0).toString(8).padStart(3, '0')}`;
  return `$'${text.replace(/[\p{Cc}\\']/gu, escape)}'`;
}

export const singleQuoted = (text: string): string => ansiQuoted(text) ?? `'${text.replaceAll("'", "'\\''")}'`;
export const doubleQuoted = (text: string): string => ansiQuoted(text) ?? `"${text.replace(/[\\"$`]/g, '\\$&')}"`;
const backslashed = (text: string): string =>
  ansiQuoted(text) ?? (text.replace(/[ !"$&'()*,;<>?[\\\]^`{|}]|^[#~]/g, '\\$&') || "''");

export function echo(shell: Shell, args: string[]): void {
  const count = args.findIndex((word) => !/^-[neE]+$/.test(word));
  const flags = args.splice(0, count < 0 ? Infinity : count).join('');
  const text = args.join(' ');
  // The `sh` of many systems interprets these, and that of others does not.
  if (shell.options.has('posix') && (/e/.test(flags) || /\\[abcefnrtv0\\]/.test(text)))
    throw new Unsupported('backslashes or -e under sh');
  shell.print((/e[^E]*$/.test(flags) ? interpretEscapes(text, 'echo') : text) + (flags.includes('n') ? '' : '\n'));
}

export function printf(shell: Shell, args: string[]): number {
  const variable = args[0] === '-v' ? args.splice(0, 2)[1] : undefined;
  if (args[0] === '--') args.shift();
  else if (/^-./s.test(args[0] ?? '--')) throw new Failure(`${args[0] ?? ''}: invalid option`, 2);
  const parts = args.shift()!.split(/(%[-+ 0#']*(?:\*|\d*)(?:\.(?:\*|\d*))?l*.?)/s);
  let [out, status, used] = ['', 0, 0];
  const next = (): string => args[used++] ?? '';

  function numberOf(text: string, isInteger: boolean): bigint | number {
    if (/^['"]./s.test(text)) return BigInt(text.codePointAt(1)!);
    const [start, sign, digits = '0'] = (
      isInteger ? /^\s*([-+]?)(0[xX][\da-fA-F]+|0[0-7]*|\d+)?/ : /^\s*([-+]?)((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)?/
    ).exec(text)!;
    if (start !== text) status = shell.complain(`printf: ${text}: invalid number`);
    return isInteger ? integerOf(digits)! * BigInt(`${sign}1`) : Number(sign + digits);
  }

  function convert(written: string): string {
    if (written === '%%') return '%';
    const format = written.replace(/\*/g, () => String(numberOf(next(), true))).replace(/'|l+(?=.$)/g, '');
    const [, flags = '', width, precision, letter] =
      /^%([-+ 0]*)(\d*)(?:\.(\d*))?([diuoxXfeEgGcsbq])$/.exec(format) ?? [];
    if (!letter) throw new Unsupported(`the format ${written}`);
    const given = next();
    if (/[feEgG]/.test(letter)) {
      const number = Number(numberOf(given, false));
      // Bash's numbers are more exact than a double, which shows in a tie and in far digits.
      const isTie = new RegExp(`\\.\\d{${precision ?? 6}}50*$`).test(given) && !Number.isInteger(number * 1024);
      if (isTie || Number(precision) > 14) throw new Unsupported(`rounding ${given} by ${written}`);
      return sprintf(format, [number]);
    }
    let text = letter === 'b' ? interpretEscapes(given, 'argument') : letter === 'q' ? backslashed(given) : given;
    if (/[diuoxX]/.test(letter)) {
      const value = BigInt(numberOf(given, true));
      const number = /[di]/.test(letter) ? value : BigInt.asUintN(64, value);
      const sign = number < 0 ? '-' : (/\+/.exec(flags) ?? / /.exec(flags) ?? [''])[0];
      const digits = (number < 0 ? -number : number).toString(letter === 'o' ? 8 : /x/i.test(letter) ? 16 : 10);
      const size = precision ?? (flags.includes('0') && !flags.includes('-') ? Number(width) - sign.length : 0);
      text = sign + (letter === 'X' ? digits.toUpperCase() : digits).padStart(Number(size), '0');
    } else if (letter === 'c' || precision !== undefined)
      text = decode(encode(text).subarray(0, letter === 'c' ? 1 : Number(precision)));
    // Bash counts bytes.
    const padding = width ? ' '.repeat(Math.max(Number(width) - encode(text).length, 0)) : '';
    return flags.includes('-') ? text + padding : padding + text;
  }

  do out += parts.map((part, at) => (at % 2 ? convert(part) : interpretEscapes(part, 'quote'))).join('');
  while (used > 0 && used < args.length);
  if (variable) shell.assignTo(variable, out);
  else shell.print(out);
  return status;
}
