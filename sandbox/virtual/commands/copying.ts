// Commands that take any bytes.
import { createHash, randomBytes } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { decode, encode, unzipped } from './bytes.ts';
import { attempt, type Call, type Command, eachInput, linesOf, Options, wholeLines } from './command.ts';
import { Failure, Unsupported } from './errors.ts';

function visible(line: string): string {
  return [...encode(line)]
    .map((byte) => {
      const [low, mark] = [byte & 127, byte > 127 ? 'M-' : ''];
      const isControl = (low < 32 || low === 127) && byte !== 9 && byte !== 10;
      return mark + (isControl ? `^${String.fromCharCode(low ^ 64)}` : String.fromCharCode(low));
    })
    .join('');
}

export function cat(call: Call): void {
  const options = new Options(
    call.args,
    'n|number b|number-nonblank s|squeeze-blank A|show-all E|show-ends T|show-tabs v|show-nonprinting e t u',
  );
  const has = (letters: string): boolean => [...letters].some((letter) => options.has(letter));
  if (options.operands.some((name) => call.isOutput(name) && call.files.stat(name)?.size))
    throw new Unsupported('a file that is also its output');
  if (options.given.length === 0) return eachInput(call, options.operands, (text) => call.print(text), true);
  let [all, number] = ['', 0];
  eachInput(call, options.operands, (text) => (all += text), true);
  for (let line of wholeLines(has('s') ? all.replace(/(^\n|\n\n)\n+/g, '$1') : all)) {
    if (has('b') ? line !== '\n' : has('n')) call.print(`${String(++number).padStart(6)}\t`);
    if (has('Avet')) line = visible(line);
    if (has('ATt')) line = line.replaceAll('\t', '^I');
    call.print(has('AEe') ? line.replace('\r\n', '^M\n').replace('\n', '$\n') : line);
  }
}

export function tee(call: Call): void {
  const options = new Options(call.args, 'a|append i|ignore-interrupts p');
  const text = call.readBytes('-');
  call.print(text);
  for (const name of options.operands) attempt(call, () => call.open(name, options.has('a')).write(text));
}

export function tac(call: Call): void {
  eachInput(call, new Options(call.args, '').operands, (text) => call.print(wholeLines(text).reverse().join('')), true);
}

export function base64(call: Call): void {
  const options = new Options(call.args, 'd|decode w|wrap= i|ignore-garbage');
  const text = call.readBytes(options.operands[0] ?? '-');
  const width = options.count('w') ?? 76;
  if (!options.has('d'))
    return call.print(
      encode(text)
        .toString('base64')
        .replace(new RegExp(width ? `.{1,${width}}` : '(?!)', 'g'), '$&\n'),
    );
  const code = text.replace(options.has('i') ? /[^A-Za-z\d+/=]/g : /\n/g, '');
  if (/[^\w+/=]|_|=[^=]/.test(code) || code.length % 4 > 0)
    throw new Unsupported('input that is not one whole base64 text');
  call.print(decode(Buffer.from(code, 'base64')));
}

export function checksum(algorithm: string): Command {
  return (call) => {
    const options = new Options(call.args, 'c|check quiet status');
    const sumOf = (text: string): string => createHash(algorithm).update(encode(text)).digest('hex');
    if (!options.has('c'))
      return eachInput(call, options.operands, (text, name) => call.print(`${sumOf(text)}  ${name}\n`), true);
    const lines = linesOf(call.read(options.operands[0] ?? '-'));
    if (lines.length === 0 || options.operands.length > 1) throw new Unsupported('-c on anything but one list of sums');
    for (const line of lines) {
      const [, sum, name] = /^([\da-f]+) [ *](.+)$/.exec(line) ?? [];
      if (!name || !call.files.stat(name)) throw new Unsupported(`-c on the line "${line}"`);
      const isRight = sumOf(call.readBytes(name)) === sum;
      if (!options.has('status') && !(isRight && options.has('quiet')))
        call.print(`${name}: ${isRight ? 'OK' : 'FAILED'}\n`);
      if (!isRight) call.status = 1;
    }
    if (call.status && !options.has('status')) call.complain('WARNING: a computed checksum did NOT match');
  };
}

export function gzip(call: Call): void {
  const { files } = call;
  const options = new Options(call.args, 'd|decompress c|stdout k|keep f|force n 9|best');
  function convert(text: string, name: string): void {
    const isPacked = text.startsWith('\x1f\udc8b');
    const target = options.has('d') ? name.replace(/\.gz$/, '') : `${name}.gz`;
    if (options.has('d') && !isPacked) throw new Failure(`${name}: not in gzip format`);
    const result = decode((options.has('d') ? unzipped : gzipSync)(encode(text)));
    if (name === '-' || options.has('c')) return call.print(result);
    if (target === name || (files.stat(target) && !options.has('f'))) throw new Unsupported(`writing over ${target}`);
    files.write(target, result);
    files.setMode(target, files.stat(name)!.mode);
    if (!options.has('k')) files.remove(name);
  }
  eachInput(call, options.operands, convert, true);
}

export function od(call: Call): void {
  const options = new Options(call.args, 'b c t= A= N=');
  const type = options.has('c') ? 'c' : options.has('b') ? 'o1' : options.last('t');
  if (!/^(c|[xou]1)$/.test(type ?? '') || (options.last('A') ?? 'n') !== 'n' || options.operands.length > 1)
    throw new Unsupported('anything but single bytes of one file');
  const [name = '-', count] = [options.operands[0], options.count('N')];
  const bytes =
    count !== undefined && /^\/dev\/u?random$/.test(name)
      ? randomBytes(count)
      : encode(call.readBytes(name)).subarray(0, count);
  const address = (at: number): string => (options.has('A') ? '' : at.toString(8).padStart(7, '0'));
  function cell(byte: number): string {
    if (type === 'x1') return ` ${byte.toString(16).padStart(2, '0')}`;
    if (type !== 'c') return ` ${type === 'u1' ? String(byte).padStart(3) : byte.toString(8).padStart(3, '0')}`;
    const escape = '0      abtnvfr'[byte]?.trim();
    return (
      escape ? `\\${escape}` : byte > 31 && byte < 127 ? String.fromCharCode(byte) : byte.toString(8).padStart(3, '0')
    ).padStart(4);
  }
  const rowAt = (at: number): string => (at < 0 ? '' : [...bytes.subarray(at, at + 16)].map(cell).join(''));
  for (let at = 0; at < bytes.length; at += 16) {
    if (rowAt(at) !== rowAt(at - 16)) call.print(`${address(at)}${rowAt(at)}\n`);
    else if (rowAt(at) !== rowAt(at - 32)) call.print('*\n');
  }
  if (!options.has('A')) call.print(`${address(bytes.length)}\n`);
}

/** Between encodings that hold every character of the text. */
export function iconv(call: Call): void {
  const options = new Options(call.args, 'f|from-code= t|to-code=');
  const [from, to] = ['f', 't'].map((letter) => {
    const name = (options.last(letter) ?? 'utf8').toLowerCase().replaceAll('-', '');
    const known = /^(utf8|utf16le|latin1|ascii)$/.exec(name.replace('iso88591', 'latin1').replace('usascii', 'ascii'));
    if (!known) throw new Unsupported(`the encoding ${options.last(letter)}`);
    return known[0] as BufferEncoding;
  });
  function convert(input: string): void {
    const text = encode(input).toString(from);
    const bytes = Buffer.from(text, to);
    if (!Buffer.from(text, from).equals(encode(input)) || bytes.toString(to) !== text)
      throw new Unsupported('a character that one of the encodings lacks');
    call.print(decode(bytes));
  }
  eachInput(call, options.operands, convert, true);
}
