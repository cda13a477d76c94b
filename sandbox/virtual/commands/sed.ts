// GNU's sed.
import { type Call, linesOf, Options } from './command.ts';
import { Failure, Unsupported } from './errors.ts';
import type { Matcher } from './patterns.ts';
import { type Address, type Instruction, parseSed } from './sed-script.ts';
import type { Output } from './streams.ts';

/** Fills in `&` and the groups, and follows `\U` and its kin. */
function replacementFor(template: string, groups: (string | undefined)[]): string {
  let [out, lasting, once] = ['', 'E', 'E'];
  const cased = (text: string, mode: string): string =>
    mode === 'E' ? text : /u/i.test(mode) ? text.toUpperCase() : text.toLowerCase();
  for (const token of template.match(/\\.|&|[^\\&]+/gsu) ?? []) {
    if (/^\\[ULE]/.test(token)) lasting = token[1]!;
    else if (/^\\[ul]/.test(token)) once = token[1]!;
    else {
      const text = cased(
        /^(&|\\\d)/.test(token) ? (groups[Number(token[1] ?? 0)] ?? '') : token.replace(/^\\/, ''),
        lasting,
      );
      out += cased(text.slice(0, 1), once) + text.slice(1);
      if (text) once = 'E';
    }
  }
  return out;
}

class Editor {
  hasQuit = false;
  /** The lines that are left of the current file, last first. */
  unread: string[] = [];
  #files: string[] = [];
  #isUnended = false;
  #out = '';
  /** The last line written lacked its end, which it gets if more follows. */
  #owesEnd = false;
  readonly #appended: string[] = [];
  #space = '';
  #hold = '';
  /** For each of those two, whether it came from a last line that had no end. */
  #lacksEnd = false;
  #holdLacksEnd = false;
  #number = 0;
  #hasReplaced = false;
  #lastPattern: Matcher | undefined;
  /** For each range that is open, the line at which it opened. */
  readonly #ranges = new Map<Instruction, number>();
  readonly #opened = new Set<Instruction>();
  readonly #written = new Map<string, Output>();

  constructor(
    private readonly call: Call,
    private readonly program: Instruction[],
    private readonly isQuiet: boolean,
    private readonly end: string,
    isInPlace: boolean,
  ) {
    this.#written.set('/dev/stdout', { write: (text) => (isInPlace ? call.print(text) : this.#write(text)) });
    for (const { file } of program) if (file && !this.#written.has(file)) this.#written.set(file, call.open(file));
  }

  /** Edits the files as one stream. */
  edit(files: string[]): string {
    [this.#files, this.#number, this.#out, this.#owesEnd, this.#hold] = [[...files], 0, '', false, ''];
    this.#ranges.clear();
    this.#opened.clear();
    for (const instruction of this.program) if (instruction.from === 0) this.#ranges.set(instruction, 0);
    while (!this.hasQuit && this.#hasMore()) {
      this.#space = this.#nextLine();
      if (this.#cycle() && !this.isQuiet) this.#emit(this.#space);
      this.#flushAppended();
    }
    return this.#out;
  }

  #hasMore(): boolean {
    while (this.unread.length === 0 && this.#files.length > 0) {
      const name = this.#files.shift()!;
      if (name !== '-' && !this.call.files.stat(name)) {
        this.call.complain(`can't read ${name}: No such file or directory`, 2);
        continue;
      }
      const text = this.call.read(name);
      [this.unread, this.#isUnended] = [linesOf(text, this.end).reverse(), !text.endsWith(this.end)];
    }
    return this.unread.length > 0;
  }

  #nextLine(): string {
    this.#flushAppended();
    this.#number++;
    this.#hasReplaced = false;
    this.#lacksEnd = this.#isUnended && this.unread.length === 1;
    return this.unread.pop()!;
  }

  #write(text: string): void {
    this.#out += (this.#owesEnd ? this.end : '') + text;
    this.#owesEnd = false;
  }

  #emit(line: string): void {
    this.#write(this.#lacksEnd ? line : line + this.end);
    this.#owesEnd = this.#lacksEnd;
  }

  #flushAppended(): void {
    for (const text of this.#appended.splice(0)) this.#write(text);
  }

  #pattern(given: Matcher | null): Matcher {
    if (!(this.#lastPattern = given ?? this.#lastPattern)) throw new Failure('no previous regular expression');
    return this.#lastPattern;
  }

  #isAt(address: Address): boolean {
    if (typeof address === 'number') return this.#number === address;
    if (address === '$') return !this.#hasMore();
    if ('pattern' in address) return this.#pattern(address.pattern).test(this.#space);
    const { first = 0, step } = address;
    return this.#number >= first && (step ? (this.#number - first) % step === 0 : this.#number === first);
  }

  #selects(instruction: Instruction): boolean {
    const { from, to } = instruction;
    if (from === undefined) return true;
    if (to === undefined) return this.#isAt(from);
    const opened = this.#ranges.get(instruction);
    const last =
      typeof to === 'number'
        ? to
        : typeof to === 'object' && 'step' in to
          ? (opened ?? this.#number) + to.step
          : undefined;
    // A range also opens if its first line went by unseen, as after `d`.
    const isPassed =
      typeof from === 'number' &&
      this.#number > from &&
      !this.#opened.has(instruction) &&
      this.#number <= (last ?? Infinity);
    if (opened === undefined && !this.#isAt(from) && !isPassed) return false;
    const closes = last === undefined ? (opened !== undefined || to === '$') && this.#isAt(to) : this.#number >= last;
    if (!closes) this.#ranges.set(instruction, opened ?? this.#number);
    else this.#ranges.delete(instruction);
    this.#opened.add(instruction);
    return opened === undefined || this.#number <= (last ?? Infinity) || this.#isAt(from);
  }

  #substitute({ pattern = null, text, flags = '', file }: Instruction): void {
    const first = Number(/\d+/.exec(flags)?.[0] ?? 1);
    let [out, from, count] = ['', 0, 0];
    for (const found of this.#pattern(pattern).groups(this.#space)) {
      if (++count < first) continue;
      out += this.#space.slice(from, found.index) + replacementFor(text, found);
      from = found.index + found[0].length;
      if (!flags.includes('g')) break;
    }
    if (count < first) return;
    [this.#space, this.#hasReplaced] = [out + this.#space.slice(from), true];
    if (flags.includes('p')) this.#emit(this.#space);
    if (file) this.#written.get(file)!.write(this.#space + this.end);
  }

  /** The commands that neither jump nor end the cycle. */
  #perform(instruction: Instruction): void {
    const { name, text, file, letters } = instruction;
    const { call, end } = this;
    if (name === 's') this.#substitute(instruction);
    else if (name === 'y') this.#space = this.#space.replace(/./gsu, (letter) => letters!.get(letter) ?? letter);
    else if (name === 'p') this.#emit(this.#space);
    else if (name === 'P') this.#write(this.#space.split(end, 1)[0] + end);
    else if (name === '=') this.#write(`${this.#number}\n`);
    else if (name === 'i') this.#write(text);
    else if (name === 'a') this.#appended.push(text);
    else if (name === 'r') this.#appended.push(call.files.stat(text) ? call.read(text) : '');
    else if (name === 'w') this.#written.get(file!)!.write(this.#space + end);
    else if (name === 'z') this.#space = '';
    else if (name === 'g') this.#space = this.#hold;
    else if (name === 'G') this.#space += end + this.#hold;
    else if (name === 'h') this.#hold = this.#space;
    else if (name === 'H') this.#hold += end + this.#space;
    else if (name === 'x') [this.#space, this.#hold] = [this.#hold, this.#space];
    const [own, held] = [this.#lacksEnd, this.#holdLacksEnd];
    if (/[gGx]/.test(name)) this.#lacksEnd = held;
    if (/[hHx]/.test(name)) this.#holdLacksEnd = own;
  }

  /** Runs the script on one line, and says whether that is then to be printed. */
  #cycle(): boolean {
    for (let [at, turns] = [0, 0]; at < this.program.length;) {
      const instruction = this.program[at++]!;
      const { name, target = 0, text } = instruction;
      if (++turns % 10_000 === 0) this.call.checkLimits();
      if (this.#selects(instruction) === instruction.isNegated) {
        if (name === '{') at = target;
      } else if (name === 'b' || name === 't' || name === 'T') {
        if (name === 'b' || this.#hasReplaced === (name === 't')) at = target;
        if (name !== 'b') this.#hasReplaced = false;
      } else if (name === 'n' || name === 'N') {
        if (!this.#hasMore()) return true;
        if (name === 'n' && !this.isQuiet) this.#emit(this.#space);
        this.#space = (name === 'N' ? this.#space + this.end : '') + this.#nextLine();
      } else if (name === 'D' && this.#space.includes(this.end)) {
        this.#space = this.#space.slice(this.#space.indexOf(this.end) + 1);
        this.#flushAppended();
        at = 0;
      } else if (name === 'd' || name === 'D' || name === 'c') {
        if (name === 'c' && (instruction.isNegated || !this.#ranges.has(instruction))) this.#write(text);
        return false;
      } else if (name === 'q' || name === 'Q') {
        [this.hasQuit, this.call.status, this.#lacksEnd] = [true, Number(text), false];
        return name === 'q';
      } else this.#perform(instruction);
    }
    return true;
  }
}

export function sed(call: Call): void {
  const { files } = call;
  const options = new Options(
    call.args,
    'n|quiet|silent E|r|regexp-extended i|in-place? e|expression= f|file= s|separate z|null-data u|unbuffered follow-symlinks',
  );
  const parts = options.given.flatMap(([name, value]) =>
    name === 'e' ? value : name === 'f' ? call.read(value).replace(/\n$/, '') : [],
  );
  const script = parts.length > 0 ? parts.join('\n') : options.operands.shift();
  if (script === undefined) throw new Failure('no script was given');
  const editor = new Editor(
    call,
    parseSed(script, options.has('E')),
    options.has('n') || script.startsWith('#n\n'),
    options.has('z') ? '\0' : '\n',
    options.has('i'),
  );
  const suffix = options.last('i');
  if (suffix !== undefined && /[*/]/.test(suffix)) throw new Unsupported(`the suffix ${suffix}`);
  if (options.operands.length === 0) {
    if (suffix !== undefined) throw new Failure('no input files', 4);
    call.print(editor.edit(['-']));
    return call.stdin.putBack(editor.unread.reduce((rest, line) => `${line}\n${rest}`, ''));
  }
  if (suffix === undefined && !options.has('s')) return call.print(editor.edit(options.operands));
  for (const name of options.operands) {
    if (editor.hasQuit) break;
    if (files.isFolder(name)) {
      call.complain(`couldn't edit ${name}: not a regular file`, 4);
      continue;
    }
    const [text, stat] = [editor.edit([name]), files.stat(name)];
    if (suffix === undefined || !stat) call.print(text);
    else {
      const file = options.has('follow-symlinks') ? files.resolve(name) : name;
      if (suffix) files.rename(file, file + suffix);
      else if (files.linkTarget(file) !== undefined) files.remove(file);
      files.write(file, text);
      files.setMode(file, stat.mode);
    }
  }
}
