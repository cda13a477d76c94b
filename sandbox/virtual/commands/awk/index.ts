// An interpreter of POSIX awk. It runs no other program while it reads, so it has no `system` and no `command | getline`.
import { type Call, Options, unescape } from '../command.ts';
import { Failure, Unsupported } from '../errors.ts';
import { compareText } from '../files.ts';
import { type Expression, isPlace, Parser, type Place, type Program, type Statement } from './parse.ts';
import { matcherOf, recordsOf, splitFields, Streams } from './records.ts';
import { Input, isNumeric, isTrue, sprintf, toNumber, toText, type Value } from './values.ts';

/** A variable. A function that is given one shares its array, so that is made before it is known to be one. */
interface Cell {
  value?: Value;
  array?: Map<string, Value>;
}

/** How a statement ended, if not by reaching its end. */
type Jump = 'break' | 'continue' | 'return' | undefined;

/** `next`, `nextfile` and `exit`, which leave any function. */
class Leaving extends Error {}
const LEAVING = { next: new Leaving(), nextfile: new Leaving(), exit: new Leaving() };

const DEFAULTS = {
  FS: ' ',
  OFS: ' ',
  RS: '\n',
  ORS: '\n',
  SUBSEP: '\x1c',
  CONVFMT: '%.6g',
  OFMT: '%.6g',
  NR: 0,
  FNR: 0,
};
const ASSIGNMENT = /^([A-Za-z_]\w*)=(.*)$/s;
const TURNS_BETWEEN_CHECKS = 4096;
const RECORD: Place = { type: 'field', index: { type: 'constant', value: 0 } };

const ARITHMETIC: Record<string, (a: number, b: number) => number> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => a / b,
  '%': (a, b) => a % b,
  '^': (a, b) => a ** b,
};
const MATH: Record<string, (...numbers: number[]) => number> = {
  int: Math.trunc,
  sqrt: Math.sqrt,
  exp: Math.exp,
  log: Math.log,
  sin: Math.sin,
  cos: Math.cos,
  atan2: Math.atan2,
  rand: Math.random,
  fflush: () => 0,
};

class Awk {
  readonly streams: Streams;
  readonly #globals = new Map<string, Cell>(Object.entries(DEFAULTS).map(([name, value]) => [name, { value }]));
  #locals = new Map<string, Cell>();
  #record = '';
  #fields: Value[] = [];
  #unread: string[] = [];
  #nextOperand = 1;
  #hasOpened = false;
  #returned: Value;
  #turns = 0;

  constructor(
    private readonly call: Call,
    private readonly program: Program,
    operands: string[],
  ) {
    this.streams = new Streams(call);
    this.#cell('ARGC').value = operands.length + 1;
    this.#cell('ARGV').array = new Map(['awk', ...operands].map((word, at) => [String(at), new Input(word)]));
    this.#cell('ENVIRON').array = new Map(Object.entries(call.env).map(([name, text]) => [name, new Input(text)]));
  }

  /** Takes `name=value`, and says whether that is what it was given. */
  assign(text: string): boolean {
    const [, name, value] = ASSIGNMENT.exec(text) ?? [];
    if (name) this.#cell(name).value = new Input(unescape(value!));
    return name !== undefined;
  }

  run(): void {
    const { begin, rules, end } = this.program;
    const inRange = new Set<object>();
    const applyRules = (): void => {
      for (const rule of rules) {
        if (!inRange.has(rule) && rule.from && !this.#test(rule.from)) continue;
        if (rule.to && !this.#test(rule.to)) inRange.add(rule);
        else inRange.delete(rule);
        this.#execute(rule.action);
      }
    };
    let goesOn = this.#until(() => begin.forEach((action) => this.#execute(action))) && rules.length + end.length > 0;
    for (let record; goesOn && (record = this.#nextRecord()) !== undefined;) {
      this.#setRecord(record);
      goesOn = this.#until(applyRules);
    }
    this.#until(() => end.forEach((action) => this.#execute(action)));
  }

  /** False after `exit`. */
  #until(work: () => void): boolean {
    try {
      work();
    } catch (error) {
      if (!(error instanceof Leaving)) throw error;
      if (error === LEAVING.nextfile) this.#unread = [];
      return error !== LEAVING.exit;
    }
    return true;
  }

  #nextRecord(): string | undefined {
    while (this.#unread.length === 0) {
      const isPastLast = this.#nextOperand >= toNumber(this.#cell('ARGC').value);
      if (isPastLast && this.#hasOpened) return undefined;
      const name = isPastLast ? '-' : toText(this.#array('ARGV').get(String(this.#nextOperand++)));
      if (name === '' || this.assign(name)) continue;
      this.#hasOpened = true;
      this.#unread = recordsOf(this.call.read(name), this.#setting('RS'));
      [this.#cell('FILENAME').value, this.#cell('FNR').value] = [name, 0];
    }
    for (const cell of [this.#cell('NR'), this.#cell('FNR')]) cell.value = toNumber(cell.value) + 1;
    return this.#unread.pop();
  }

  #setRecord(text: string): void {
    const separator = this.#setting('FS');
    const lines = this.#setting('RS') === '' ? text.split('\n') : [text];
    this.#record = text;
    this.#fields = lines.flatMap((line) => splitFields(line, separator)).map((field) => new Input(field));
  }

  #cell(name: string): Cell {
    return this.#locals.get(name) ?? this.#globals.get(name) ?? this.#globals.set(name, {}).get(name)!;
  }

  #array(name: string): Map<string, Value> {
    return (this.#cell(name).array ??= new Map<string, Value>());
  }

  #setting(name: keyof typeof DEFAULTS): string {
    return toText(this.#cell(name).value);
  }

  #text(node: Expression): string {
    return toText(this.#value(node), this.#setting('CONVFMT'));
  }

  #test(node: Expression): boolean {
    return isTrue(this.#value(node));
  }

  #key(keys: Expression[]): string {
    return keys.map((key) => this.#text(key)).join(this.#setting('SUBSEP'));
  }

  #pattern(node: Expression): string {
    return node.type === 'regex' ? node.source : this.#text(node);
  }

  /** Works a place's subscripts out once, for it to be both read and set. */
  #locate(place: Place): { get(): Value; set(value: Value): void } {
    const rebuild = (count: number): void => {
      this.#fields = Array.from({ length: count }, (_, at) => this.#fields[at] ?? '');
      this.#record = this.#fields.map((field) => toText(field, this.#setting('CONVFMT'))).join(this.#setting('OFS'));
    };
    if (place.type === 'variable') {
      if (place.name === 'NF') return { get: () => this.#fields.length, set: (value) => rebuild(toNumber(value)) };
      const cell = this.#cell(place.name);
      return { get: () => cell.value, set: (value) => (cell.value = value) };
    }
    if (place.type === 'element') {
      const [array, key] = [this.#array(place.name), this.#key(place.keys)];
      // Naming an element makes it.
      return { get: () => array.set(key, array.get(key)).get(key), set: (value) => array.set(key, value) };
    }
    const index = Math.trunc(toNumber(this.#value(place.index)));
    if (index < 0) throw new Failure(`negative field index $${index}`);
    if (index === 0) return { get: () => new Input(this.#record), set: (value) => this.#setRecord(toText(value)) };
    return {
      get: () => this.#fields[index - 1] ?? '',
      set: (value) => {
        this.#fields[index - 1] = value;
        rebuild(this.#fields.length);
      },
    };
  }

  #value(node: Expression): Value {
    switch (node.type) {
      case 'constant':
        return node.value;
      case 'regex':
        return Number(matcherOf(node.source).test(this.#record));
      case 'list':
        if (node.items.length !== 1) throw new Unsupported('a list where a value belongs');
        return this.#value(node.items[0]!);
      case 'assign': {
        const [given, place] = [this.#value(node.value), this.#locate(node.place)];
        const value = node.operator ? ARITHMETIC[node.operator]!(toNumber(place.get()), toNumber(given)) : given;
        place.set(value);
        return value;
      }
      case 'step': {
        const place = this.#locate(node.place);
        const old = toNumber(place.get());
        place.set(old + node.by);
        return node.givesOld ? old : old + node.by;
      }
      case 'choice':
        return this.#value(this.#test(node.test) ? node.yes : node.no);
      case 'unary':
        if (node.operator === '!') return Number(!this.#test(node.operand));
        return toNumber(this.#value(node.operand)) * (node.operator === '-' ? -1 : 1);
      case 'binary':
        return this.#binary(node.operator, node.left, node.right);
      case 'in':
        return Number(this.#array(node.name).has(this.#key(node.keys)));
      case 'call':
        return this.#callOwn(node.name, node.args);
      case 'getline': {
        const record = node.file
          ? this.streams.nextRecord(this.#text(node.file), this.#setting('RS'))
          : this.#nextRecord();
        if (typeof record === 'string') this.#locate(node.place ?? RECORD).set(new Input(record));
        return record === null ? -1 : Number(record !== undefined);
      }
      default:
        return this.#locate(node).get();
    }
  }

  #binary(operator: string, left: Expression, right: Expression): Value {
    if (operator === '') return this.#text(left) + this.#text(right);
    if (operator === '&&') return Number(this.#test(left) && this.#test(right));
    if (operator === '||') return Number(this.#test(left) || this.#test(right));
    if (operator.endsWith('~'))
      return Number(matcherOf(this.#pattern(right)).test(this.#text(left)) === (operator === '~'));
    const [a, b] = [this.#value(left), this.#value(right)];
    if (ARITHMETIC[operator]) return ARITHMETIC[operator](toNumber(a), toNumber(b));
    const order = isNumeric(a) && isNumeric(b) ? toNumber(a) - toNumber(b) : compareText(toText(a), toText(b));
    return Number(operator === '!=' ? order !== 0 : operator.includes(order < 0 ? '<' : order > 0 ? '>' : '='));
  }

  #callOwn(name: string, args: Expression[]): Value {
    const own = this.program.functions.get(name);
    if (!own) return this.#callBuiltIn(name, args);
    const cellOf = (arg?: Expression): Cell => ({
      value: arg && this.#value(arg),
      array: arg?.type === 'variable' ? this.#array(arg.name) : undefined,
    });
    const outer = this.#locals;
    this.#locals = new Map(own.parameters.map((parameter, at) => [parameter, cellOf(args[at])]));
    try {
      return this.#execute(own.body) === 'return' ? this.#returned : undefined;
    } finally {
      this.#locals = outer;
    }
  }

  #callBuiltIn(name: string, args: Expression[]): Value {
    const [first = RECORD, second = RECORD, third] = args;
    const number = (node: Expression): number => toNumber(this.#value(node));
    if (Object.hasOwn(MATH, name)) return MATH[name]!(...args.map(number));
    if (name === 'length')
      return (first.type === 'variable' && this.#cell(first.name).array?.size) || [...this.#text(first)].length;
    if (name === 'sub' || name === 'gsub') return this.#substitute(name, first, this.#text(second), third ?? RECORD);
    const text = this.#text(first);
    if (name === 'tolower') return text.toLowerCase();
    if (name === 'toupper') return text.toUpperCase();
    if (name === 'close') return this.streams.close(text);
    if (name === 'sprintf')
      return sprintf(
        text,
        args.slice(1).map((arg) => this.#value(arg)),
      );
    const position = (at: number): number => (at < 0 ? 0 : [...text.slice(0, at)].length + 1);
    if (name === 'index') return position(text.indexOf(this.#text(second)));
    if (name === 'substr') {
      const start = Math.trunc(number(second)) - 1;
      return [...text].slice(Math.max(start, 0), third && Math.max(start + Math.trunc(number(third)), 0)).join('');
    }
    if (name === 'match' && !third) {
      const [[start, end] = [-1, -1]] = matcherOf(this.#pattern(second)).matches(text);
      this.#cell('RLENGTH').value = start < 0 ? -1 : position(end) - position(start);
      return (this.#cell('RSTART').value = position(start));
    }
    if (name === 'split' && second.type === 'variable' && args.length <= 3) {
      const separator = third ? this.#pattern(third) : this.#setting('FS');
      const array = this.#array(second.name);
      array.clear();
      splitFields(text, separator, third?.type === 'regex' || undefined).forEach((part, at) =>
        array.set(String(at + 1), new Input(part)),
      );
      return array.size;
    }
    throw new Unsupported(`the function ${name} with ${args.length} argument${args.length === 1 ? '' : 's'}`);
  }

  #substitute(name: string, pattern: Expression, replacement: string, target: Expression): number {
    if (!isPlace(target)) throw new Failure(`${name} cannot change a constant`);
    const place = this.#locate(target);
    const text = toText(place.get());
    let [out, from, count] = ['', 0, 0];
    for (const [start, end] of matcherOf(this.#pattern(pattern)).matches(text)) {
      out += text.slice(from, start) + replacement.replace(/\\[\\&]|&/g, (found) => found[1] ?? text.slice(start, end));
      [from, count] = [end, count + 1];
      if (name === 'sub') break;
    }
    if (count > 0) place.set(out + text.slice(from));
    return count;
  }

  #execute(node: Statement | undefined): Jump {
    if (++this.#turns % TURNS_BETWEEN_CHECKS === 0) this.call.checkLimits();
    switch (node?.type) {
      case undefined:
        return undefined;
      case 'block':
        return node.body.reduce<Jump>((jump, statement) => jump ?? this.#execute(statement), undefined);
      case 'expression':
        return void this.#value(node.value);
      case 'print':
      case 'printf': {
        const values = (node.args.length > 0 ? node.args : [RECORD]).map((arg) => this.#value(arg));
        const text =
          node.type === 'printf'
            ? sprintf(toText(values[0]), values.slice(1))
            : values.map((value) => toText(value, this.#setting('OFMT'))).join(this.#setting('OFS')) +
              this.#setting('ORS');
        return void this.streams.write(
          text,
          node.redirect?.operator,
          node.redirect && this.#text(node.redirect.target),
        );
      }
      case 'if':
        return this.#execute(this.#test(node.test) ? node.yes : node.no);
      case 'loop':
        this.#execute(node.start);
        for (let isFirst = true; (isFirst && node.testsLast) || !node.test || this.#test(node.test); isFirst = false) {
          const jump = this.#execute(node.body);
          if (jump === 'break' || jump === 'return') return jump === 'return' ? jump : undefined;
          this.#execute(node.step);
        }
        return undefined;
      case 'each':
        for (const key of [...this.#array(node.name).keys()]) {
          this.#locate(node.place).set(key);
          const jump = this.#execute(node.body);
          if (jump === 'break' || jump === 'return') return jump === 'return' ? jump : undefined;
        }
        return undefined;
      case 'delete':
        return void (node.keys ? this.#array(node.name).delete(this.#key(node.keys)) : this.#array(node.name).clear());
      case 'return':
        this.#returned = node.value && this.#value(node.value);
        return 'return';
      case 'exit':
        if (node.value) this.call.status = toNumber(this.#value(node.value)) & 255;
        throw LEAVING.exit;
      case 'next':
      case 'nextfile':
        throw LEAVING[node.type];
      default:
        return node!.type;
    }
  }
}

export async function awk(call: Call): Promise<void> {
  const options = new Options(call.args, 'F= v= f=', true);
  const source = options.has('f')
    ? options
        .all('f')
        .map((name) => call.read(name))
        .join('\n')
    : options.operands.shift();
  if (source === undefined) throw new Failure('no program was given');
  const machine = new Awk(call, new Parser(source).program(), options.operands);
  for (const [name, value] of options.given) {
    if (name !== 'f' && !machine.assign(name === 'F' ? `FS=${value}` : value))
      throw new Failure(`improper assignment: -v ${value}`);
  }
  try {
    machine.run();
  } finally {
    await machine.streams.finish();
  }
}
