import { asText, type Call, linesOf, Options } from './command.ts';
import { Failure, Unsupported } from './errors.ts';
import { compareText } from './files.ts';

const OPTIONS =
  'b|ignore-leading-blanks f|ignore-case n|numeric-sort g|general-numeric-sort h|human-numeric-sort V|version-sort ' +
  'r|reverse u|unique s|stable k|key= t|field-separator= o|output= z|zero-terminated c|check C';
const ORDERINGS = 'bfnghVr';

type Compare = (a: string, b: string) => number;

const numberIn = (text: string): number => Number(/^[ \t]*(-?(\d+\.?\d*|\.\d+))/.exec(text)?.[1] ?? 0);
const unitIn = (text: string): number =>
  Math.sign(numberIn(text)) * ' KMGTPE'.indexOf(/^\s*-?[\d.]+([kKMGTPE])/.exec(text)?.[1]!.toUpperCase() ?? ' ');
const floatIn = (text: string): number => (Number.isNaN(parseFloat(text)) ? -Number.MAX_VALUE : parseFloat(text));

/** Debian's order: a tilde, the end, letters, and then the rest. */
function rank(character: string | undefined): number {
  if (character === undefined) return 0;
  return character === '~' ? -1 : character.charCodeAt(0) + (/[a-z]/i.test(character) ? 0 : 256);
}

function compareRuns(a: string, b: string): number {
  const [left, right] = [[...a.matchAll(/(\D*)(\d*)/g)], [...b.matchAll(/(\D*)(\d*)/g)]];
  for (let run = 0; run < Math.max(left.length, right.length); run++) {
    const [[, x = '', m = ''], [, y = '', n = '']] = [left[run] ?? [], right[run] ?? []];
    for (let at = 0; at < Math.max(x.length, y.length); at++) if (x[at] !== y[at]) return rank(x[at]) - rank(y[at]);
    if (Number(m) !== Number(n)) return Number(m) - Number(n);
  }
  return 0;
}

const stem = (name: string): string => name.replace(/(?<=.)(\.[A-Za-z~][A-Za-z0-9~]*)+$/, '');
const hiddenFirst = (name: string): number => (name === '' ? 0 : name.startsWith('.') ? 1 : 2);

function ordering(flags: string): Compare {
  if (flags.includes('n')) return (a, b) => numberIn(a) - numberIn(b);
  if (flags.includes('g')) return (a, b) => floatIn(a) - floatIn(b);
  if (flags.includes('h')) return (a, b) => unitIn(a) - unitIn(b) || numberIn(a) - numberIn(b);
  if (!flags.includes('V')) return compareText;
  return (a, b) => hiddenFirst(a) - hiddenFirst(b) || compareRuns(stem(a), stem(b)) || compareRuns(a, b);
}

/** Where each field starts and ends. With no separator, a field has the blanks before it. */
function fieldsOf(line: string, separator: string | undefined): [number, number][] {
  let at = 0;
  return (separator ? line.split(separator) : (line.match(/[ \t]*[^ \t]+|[ \t]+/g) ?? [])).map((field) => {
    const start = at;
    at += field.length + (separator?.length ?? 0);
    return [start, start + field.length];
  });
}

function keyOf(spec: string, inherited: string, separator?: string): { of(line: string): string; compare: Compare } {
  const parts = /^([1-9]\d*)(?:\.(\d+))?([bfnghVr]*)(?:,(\d+)(?:\.(\d+))?([bfnghVr]*))?$/.exec(spec);
  if (!parts) throw new Unsupported(`the key ${spec}`);
  const [, first, from = 1, startFlags = '', last, to, endFlags = ''] = parts;
  const flags = startFlags + endFlags || inherited;
  const skips = (own: string): boolean => (startFlags + endFlags ? own : inherited).includes('b');
  const compare = ordering(flags);
  return {
    compare: flags.includes('r') ? (a, b) => compare(b, a) : compare,
    of(line) {
      const fields = spec === '1' ? [[0, line.length]] : fieldsOf(line, separator);
      const startOf = (field: string, own: string): number => {
        const start = fields[Number(field) - 1]?.[0] ?? line.length;
        return start + (skips(own) ? /^[ \t]*/.exec(line.slice(start))![0].length : 0);
      };
      const end = last && (Number(to) ? startOf(last, endFlags) + Number(to) : fields[Number(last) - 1]?.[1]);
      const key = line.slice(startOf(first!, startFlags) + Number(from) - 1, end === '' ? undefined : end);
      return flags.includes('f') ? key.toUpperCase() : key;
    },
  };
}

export function sort(call: Call): void {
  const options = new Options(call.args, OPTIONS);
  const [end, separator] = [options.has('z') ? '\0' : '\n', options.last('t')];
  if (separator !== undefined && separator.length !== 1) throw new Failure(`multi-character tab '${separator}'`);
  const flags = [...ORDERINGS].filter((flag) => options.has(flag)).join('');
  const keys = (options.has('k') ? options.all('k') : ['1']).map((spec) => keyOf(spec, flags, separator));
  const lines = (options.operands.length > 0 ? options.operands : ['-']).flatMap((name) =>
    linesOf(call.read(name), end),
  );
  const rows = lines.map((line) => ({ line, keys: keys.map((key) => key.of(line)) }));
  const tieBreak = options.has('s') || options.has('u') ? 0 : options.has('r') ? -1 : 1;
  const compare = (a: (typeof rows)[number], b: (typeof rows)[number]): number =>
    keys.reduce((order, key, at) => order || key.compare(a.keys[at]!, b.keys[at]!), 0) ||
    tieBreak * compareText(a.line, b.line);

  const sorted = rows.toSorted(compare);
  const kept = options.has('u') ? sorted.filter((row, at) => at === 0 || compare(sorted[at - 1]!, row) !== 0) : sorted;
  if (options.has('c') || options.has('C')) {
    const wrong = rows.find((row, at) => row !== kept[at]);
    if (wrong && options.has('c')) call.complain(`disorder: ${wrong.line}`);
    return void (call.status = Number(wrong !== undefined));
  }
  const text = asText(
    kept.map(({ line }) => line),
    end,
  );
  if (options.has('o')) call.open(options.last('o')!).write(text);
  else call.print(text);
}
