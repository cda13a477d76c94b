import { TemplateError } from '../errors.ts';
import { matchAt } from '../text.ts';
import { SimpleCommand, type Word } from './operands.ts';
import { MARK, PREFIX, requireInert } from './slots.ts';
import { WordScanner } from './words.ts';

interface HereDocument {
  delimiter: string;
  isQuoted: boolean;
  stripsTabs: boolean;
  /** Where the delimiter is in the output. */
  position: number;
}

const WORD_END = /[ \t\n;&|()<>]/y;
const DELIMITER = /(?:'[^']*'|"[^"]*"|\\.|[^ \t\n;&|()<>])+/y;
const REDIRECTION = /\d*(?:<<<|&>>?|[<>]&|>[>|]|<>|[<>])[ \t]*/y;
const ELEMENT_ASSIGNMENT = /\w*(?=\[(?:[^[\]\n]|\[[^\]\n]*\])*\]\+?=|\[[^\s\]]*\[[^\n]*\]\+?=)/y;

/** Follows a script's commands closely enough to know the context of each value. */
export class CommandScanner extends WordScanner {
  /** The innermost command around the place being read. */
  protected command = new SimpleCommand(this.slots);
  #hereDocuments: HereDocument[] = [];

  rewrite(): string {
    this.#commands(false);
    return this.out.join('');
  }

  protected rewriteNested(commands: string): string {
    return new CommandScanner(commands, this.slots).rewrite();
  }

  /** A here-document that is pending outside starts after the line on which the subshell ends. */
  protected scanSubshell(): void {
    const [command, pending] = [this.command, this.#hereDocuments];
    [this.command, this.#hereDocuments] = [new SimpleCommand(this.slots), []];
    this.#commands(true);
    [this.command, this.#hereDocuments] = [command, [...pending, ...this.#hereDocuments]];
  }

  /** A command's name or one of its arguments. */
  protected scanCommandWord(): Word {
    return this.#word(this.command.takesAssignments);
  }

  /** Whether the body of a quoted here-document has to be rewritten too. */
  protected needsRewriting(body: string): boolean {
    return body.includes(MARK);
  }

  /** The body of a here-document whose delimiter has no quotes. */
  protected rewriteDocument(body: string): string {
    if (!body.includes(MARK)) return body;
    const scanner = new CommandScanner(body, this.slots);
    scanner.scanUntil(/(?!)/y, 'double');
    return scanner.out.join('');
  }

  #commands(isNested: boolean): void {
    const { command } = this;
    while (this.at < this.text.length) {
      if (this.#skipSpace()) {
        if (this.text[this.at - 1] === '\n' && this.text[this.at - 2] !== '\\') command.separate();
      } else if (command.isConditional && this.copy(/[()<>|&]/y)) {
        continue;
      } else if (this.peek(/\(\(/y)) {
        this.scanArithmetic();
        command.separate();
      } else if (this.copy(/[<>]\(/y)) {
        this.scanSubshell();
      } else if (this.copy(/\(/y)) {
        this.scanSubshell();
        command.separate();
      } else if (this.copy(/\)/y)) {
        if (isNested && command.openCases === 0) return;
        command.separate();
      } else if (!this.#redirection()) {
        if (this.copy(/[;&|]/y)) command.separate();
        else command.add(this.scanCommandWord());
      }
    }
  }

  /** Passes blanks, a comment, or a newline with the here-documents that follow it. */
  #skipSpace(): boolean {
    if (this.copy(/[ \t]+|\\\n/y)) return true;
    const comment = this.peek(/#[^\n]*/y);
    if (comment) {
      this.replace(comment.length, this.dropValues(comment));
      return true;
    }
    if (!this.copy(/\n/y)) return false;
    for (const document of this.#hereDocuments.splice(0)) this.#hereDocument(document);
    return true;
  }

  #word(mayAssign: boolean, array = ''): Word {
    const start = this.at;
    const values = this.collect(() => {
      const name = mayAssign ? this.peek(ELEMENT_ASSIGNMENT) : undefined;
      if (name !== undefined && (name || array)) this.scanSubscript(this.copy(/\w*/y) || array);
      this.scanUntil(WORD_END, 'bare');
    });
    const word = { text: this.text.slice(start, this.at), values };
    const name = /^(\w+)\+?=$/.exec(word.text)?.[1];
    if (name !== undefined && this.copy(/\(/y)) return { ...word, elements: this.#elements(name) };
    return word;
  }

  /** The values in the list of `array=(…)`. */
  #elements(array: string): string[] {
    const values: string[][] = [];
    while (this.at < this.text.length && !this.copy(/\)/y)) {
      if (this.copy(/[<>]?\(/y)) this.scanSubshell();
      else if (!this.#skipSpace() && !this.copy(WORD_END)) values.push(this.#word(true, array).values);
    }
    return values.flat();
  }

  #redirection(): boolean {
    const opener = this.copy(/\d*<<(?!<)-?[ \t]*/y);
    if (opener) this.#openHereDocument(opener.includes('-'));
    const operator = opener ? undefined : this.copy(REDIRECTION);
    if (operator) {
      const { values } = this.#word(false);
      if (operator.includes('>&')) requireInert(values, 'the target of >&');
    }
    return (opener ?? operator) !== undefined;
  }

  #openHereDocument(stripsTabs: boolean): void {
    const word = this.copy(DELIMITER);
    if (word === undefined) return;
    if (word.includes(MARK)) {
      throw new TemplateError(
        "A here-document's delimiter cannot be a template. Use a fixed one: no value can end it early.",
      );
    }
    const delimiter = word.replace(/'([^']*)'|"([^"]*)"|\\(.)/g, '$1$2$3');
    this.#hereDocuments.push({ delimiter, isQuoted: delimiter !== word, stripsTabs, position: this.out.length - 1 });
  }

  #hereDocument(document: HereDocument): void {
    let end = this.at;
    let terminator = '';
    while (end < this.text.length) {
      const line = matchAt(/[^\n]*/y, this.text, end)![0];
      if ((document.stripsTabs ? line.replace(/^\t+/, '') : line) === document.delimiter) {
        terminator = line;
        break;
      }
      end += line.length + 1;
    }
    const body = this.text.slice(this.at, end);
    const length = body.length + terminator.length;
    if (!document.isQuoted) {
      this.replace(length, this.rewriteDocument(body) + terminator);
    } else if (this.needsRewriting(body)) {
      // Nothing expands in a quoted here-document, so it becomes an unquoted one with its special characters escaped.
      const escaped = body.replace(/[\\$`]/g, '\\$&');
      this.out[document.position] = `${PREFIX}end`;
      this.replace(length, this.rewriteDocument(escaped) + (end < this.text.length ? `${PREFIX}end` : ''));
    } else {
      this.replace(length, body + terminator);
    }
    this.copy(/\n/y);
  }
}
