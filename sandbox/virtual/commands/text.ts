// The small filters.
import { decode, encode } from './bytes.ts';
import {
  asText,
  attempt,
  type Call,
  type Command,
  eachInput,
  linesOf,
  Options,
  unescape,
  wholeLines,
} from './command.ts';
import { printForever } from './counting.ts';
import { Failure, Unsupported } from './errors.ts';
import { characterClass, compile } from './patterns.ts';
import { randomInput } from './streams.ts';

/** `head` and `tail`, which differ in the range that they take for a count and its sign. */
function ends(range: (sign: string, count: number, length: number) => [number, number]): Command {
  return (call) => {
    const args = call.args.map((word, at) => (at === 0 ? word.replace(/^-(\d+)$/, '-n$1') : word));
    const options = new Options(args, 'n|lines= c|bytes= q|quiet|silent v|verbose');
    const [unit, amount] = options.given.findLast(([name]) => name === 'n' || name === 'c') ?? ['n', '10'];
    const [, sign, digits, scale = ''] = /^([+-]?)(\d+)([kKM])?$/.exec(amount) ?? [];
    if (digits === undefined) throw new Unsupported(`"${amount}" as a count`);
    const count = Number(digits) * 1024 ** ['', 'K', 'M'].indexOf(scale.toUpperCase());
    const isNamed = options.has('v') || (options.operands.length > 1 && !options.has('q'));
    let gap = '';
    function show(text: string, name: string): void {
      if (isNamed) call.print(`${gap}==> ${name === '-' ? 'standard input' : name} <==\n`);
      gap = '\n';
      const units = unit === 'n' ? wholeLines(text) : encode(text);
      const [from, to] = range(sign!, count, units.length);
      const part = (...span: number[]): string =>
        Array.isArray(units) ? units.slice(...span).join('') : decode(units.subarray(...span));
      call.print(part(from, to));
      if (name === '-') call.stdin.putBack(part(to));
    }
    const [source = '-', ...others] = options.operands;
    const input = /^\/dev\/u?random$/.test(source) ? randomInput() : source === '-' ? call.stdin : undefined;
    if (input?.more && others.length === 0 && range(sign!, count, Infinity)[1] === count) {
      let length = count;
      while (unit === 'n' && input.peek(length).slice(0, length).split('\n').length <= count) length *= 2;
      show(input.take(length), source);
    } else eachInput(call, options.operands, show, true);
  };
}

export const head = ends((sign, count, length) => [0, sign === '-' ? Math.max(length - count, 0) : count]);
export const tail = ends((sign, count, length) => [Math.max(sign === '+' ? count - 1 : length - count, 0), length]);

export function cut(call: Call): void {
  const options = new Options(
    call.args,
    'f|fields= c|characters|b|bytes= d|delimiter= s|only-delimited complement output-delimiter= z|zero-terminated',
  );
  const ranges = (options.last('f') ?? options.last('c') ?? '').split(/[, ]/).map((range) => {
    const [, from, dash, to] = /^([1-9]\d*)?(-?)(\d*)$/.exec(range) ?? [];
    if (!from && !to) throw new Failure(`invalid list of fields or characters: "${range}"`);
    return [Number(from ?? 1), Number(dash ? to || Infinity : from)] as const;
  });
  const isTaken = (_: unknown, at: number): boolean =>
    ranges.some(([from, to]) => at + 1 >= from && at < to) !== options.has('complement');
  const delimiter = options.last('d') ?? '\t';
  if (Buffer.byteLength(delimiter) !== 1) throw new Failure('the delimiter must be a single character');
  if (options.has('c') && options.has('output-delimiter')) throw new Unsupported('--output-delimiter with -c');
  const cutLine = (line: string): string[] => {
    if (options.has('f') && !line.includes(delimiter)) return options.has('s') ? [] : [line];
    if (options.has('f'))
      return [
        line
          .split(delimiter)
          .filter(isTaken)
          .join(options.last('output-delimiter') ?? delimiter),
      ];
    // GNU's counts bytes, even with -c.
    return [decode(Buffer.from(encode(line).filter(isTaken)))];
  };
  const end = options.has('z') ? '\0' : '\n';
  eachInput(call, options.operands, (text) => call.print(asText(linesOf(text, end).flatMap(cutLine), end)));
}

const ASCII = Array.from({ length: 128 }, (_, code) => String.fromCharCode(code));

function setOf(text: string): string[] {
  if (/[^\0-\x7f]|\\[2-7]\d\d|\[.\*\d*\]|\[=/.test(text)) throw new Unsupported(`the set ${text}`);
  const single = (written: string): string => unescape(written).at(-1)!;
  return [...text.matchAll(/\[:(\w+):\]|(\\[0-7]{1,3}|\\?.)(?:-(\\[0-7]{1,3}|\\?.))?/gs)].flatMap(
    ([, name, from, to]) => {
      if (name) return ASCII.filter((character) => compile(`[${characterClass(name)}]`).test(character));
      const range = ASCII.slice(single(from!).charCodeAt(0), single(to ?? from!).charCodeAt(0) + 1);
      if (range.length === 0) throw new Failure(`range-endpoints of '${from}-${to}' are in reverse order`);
      return range;
    },
  );
}

export function tr(call: Call): void {
  const options = new Options(call.args, 'c|C|complement d|delete s|squeeze-repeats', true);
  const [first, second] = options.operands.map(setOf);
  const [isInverse, deletes, squeezes] = [options.has('c'), options.has('d'), options.has('s')];
  const translates = !deletes && second !== undefined;
  if (!first || options.operands.length > 2 || (translates ? !second.length : !squeezes && !(deletes && !second))) {
    throw new Failure('missing or extra operand');
  }
  const isIn = (character: string): boolean => first.includes(character) !== isInverse;
  let last = '';
  /** Byte by byte, as GNU's does. */
  function convert(text: string): string {
    let out = '';
    for (let character of encode(text).toString('latin1')) {
      if (deletes && isIn(character)) continue;
      if (translates && isIn(character)) character = second[first!.lastIndexOf(character)] ?? second.at(-1)!;
      if (squeezes && character === last && (second ? second.includes(character) : isIn(character))) continue;
      out += last = character;
    }
    return decode(Buffer.from(out, 'latin1'));
  }
  const { stdin } = call;
  if (stdin.more) printForever(call, () => convert(stdin.take(4096)));
  else call.print(convert(call.readBytes('-')));
}

export function wc(call: Call): void {
  const options = new Options(call.args, 'l|lines w|words m|chars c|bytes');
  const asked = ['l', 'w', 'm', 'c'].filter((name) => options.has(name));
  const columns = asked.length > 0 ? asked : ['l', 'w', 'c'];
  const rows: { name: string; counts: number[]; bytes: number }[] = [];
  for (const name of options.operands.length > 0 ? options.operands : ['-']) {
    attempt(call, () => {
      if (call.files.isFolder(name)) rows.push({ name, bytes: 0, counts: columns.map(() => 0) });
      const text = columns.includes('m') ? call.read(name) : call.readBytes(name);
      const bytes = encode(text).length;
      const count = (column: string): number => {
        if (column === 'l') return text.split('\n').length - 1;
        return column === 'c' ? bytes : column === 'm' ? [...text].length : (text.match(/[^ \t-\r]+/g)?.length ?? 0);
      };
      rows.push({ name, bytes, counts: columns.map(count) });
    });
  }
  const isAlone = columns.length === 1 && options.operands.length <= 1;
  const size = rows.reduce((sum, { bytes }) => sum + bytes, 0);
  const width = isAlone
    ? 1
    : Math.max(
        String(size).length,
        rows.some(({ name }) =>
          name === '-' ? !call.stdin.isFile : name.startsWith('/dev/') || call.files.isFolder(name),
        )
          ? 7
          : 1,
      );
  const totals = columns.map((_, at) => rows.reduce((sum, { counts }) => sum + counts[at]!, 0));
  for (const { name, counts } of options.operands.length > 1 ? [...rows, { name: 'total', counts: totals }] : rows) {
    const cells = counts.map((count) => String(count).padStart(width));
    call.print(`${[...cells, ...(options.operands.length > 0 ? [name] : [])].join(' ')}\n`);
  }
}

export function paste(call: Call): void {
  const options = new Options(call.args, 's|serial d|delimiters=');
  const delimiters = [...unescape(options.last('d') ?? '\t')].map((character) => character.replace('\0', ''));
  const joined = (cells: string[]): string =>
    cells.map((cell, at) => (at === 0 ? '' : (delimiters[(at - 1) % delimiters.length] ?? '')) + cell).join('');
  const shared = linesOf(options.operands.length === 0 || options.operands.includes('-') ? call.input() : '').reverse();
  const names = options.operands.length > 0 ? options.operands : ['-'];
  const columns = names.map((name) => (name === '-' ? shared : linesOf(call.read(name)).reverse()));
  if (options.has('s')) return call.print(asText(columns.map((lines) => joined(lines.splice(0).reverse()))));
  while (columns.some((lines) => lines.length > 0))
    call.print(`${joined(columns.map((lines) => lines.pop() ?? ''))}\n`);
}

export function rev(call: Call): void {
  eachInput(call, new Options(call.args, '').operands, (text) =>
    call.print(text.replace(/[^\n]+/g, (line) => [...line].reverse().join(''))),
  );
}

export function uniq(call: Call): void {
  const options = new Options(call.args, 'c|count d|repeated u|unique i|ignore-case f|skip-fields=');
  if (options.operands.length > 1) throw new Unsupported('an output file');
  const skipped = new RegExp(`^([ \\t]*[^ \\t]*){${options.count('f') ?? 0}}`);
  const keyOf = (line: string): string =>
    (options.has('i') ? line.replace(/[A-Z]/g, (letter) => letter.toLowerCase()) : line).replace(skipped, '');
  const runs: { line: string; count: number }[] = [];
  for (const line of linesOf(call.readBytes(options.operands[0] ?? '-'))) {
    if (runs.length > 0 && keyOf(runs.at(-1)!.line) === keyOf(line)) runs.at(-1)!.count++;
    else runs.push({ line, count: 1 });
  }
  for (const { line, count } of runs.filter(({ count }) => !options.has(count > 1 ? 'u' : 'd'))) {
    call.print(`${options.has('c') ? `${String(count).padStart(7)} ` : ''}${line}\n`);
  }
}
