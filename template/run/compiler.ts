import nunjucks from 'nunjucks/src/compiler.js';
import { defaultedPath } from '../syntax/ast.ts';
import type { Body, Call, Expression, Node, NodeOf, Path } from '../syntax/ast.ts';
import type { Value } from '../values.ts';
import type { Runtime } from './runtime.ts';

export type Program = (run: Runtime) => Value | undefined;

/** Code to emit, a node to compile, or a function that emits. */
type Part = string | Node | (() => void);

/** Running a body writes to the runtime's output; running an expression returns its value. */
export function compile(node: Body | Expression): Program {
  const compiler = new TeraCompiler();
  compiler.compile(node);
  const code = node.typename === 'NodeList' ? compiler.getCode() : `return ${compiler.getCode()}`;
  // eslint-disable-next-line @typescript-eslint/no-implied-eval -- the code holds none of the template's text
  const program = new Function('run', 'constants', code) as (run: Runtime, constants: unknown[]) => Value | undefined;
  return (run) => program(run, compiler.constants);
}

/** Turns a tree into calls on a `Runtime`. Names and text go into `constants`, so a template cannot write JavaScript. */
class TeraCompiler extends nunjucks.Compiler {
  readonly constants: unknown[] = [];

  #constant(value: unknown): string {
    return `constants[${this.constants.push(value) - 1}]`;
  }

  #write(...parts: Part[]): void {
    for (const part of parts) {
      if (typeof part === 'string') this._emit(part);
      else if (typeof part === 'function') part();
      else this.compile(part);
    }
  }

  #list(children: Expression[]): Part {
    return () => this._compileAggregate({ children }, null, '[', ']');
  }

  /** The callee, then its arguments' values. */
  #call(call: Call): Part {
    return () => this.#write(this.#constant(call), ',', this.#list([...call.args.values()]));
  }

  /** Code for whether `node` starts with a path that is undefined and has no default. */
  #isMissing(node: Expression): string {
    const path = defaultedPath(node) ? undefined : leadingPath(node);
    return path ? `(run.find(${this.#constant(path)})===undefined)` : 'false';
  }

  #truth(node: Expression): Part {
    return () => this._compileExpression(node);
  }

  /** As in Tera, a condition that starts with a path is false when the path is missing or its filters fail. */
  protected override _compileExpression(node: Expression): void {
    if (node.typename === 'Located')
      return this.#write(`(run.at=${this.#constant(node)},`, this.#truth(node.value), ')');
    if (node.typename === 'Path') return this.#write(`run.isTrue(run.find(${this.#constant(node)}))`);
    if (leadingPath(node.typename === 'Not' ? node.target : node))
      return this.#write(`(!${this.#isMissing(node)}&&run.holds(()=>`, node, '))');
    this.#write('run.isTrue(', node, ')');
  }

  compileOutput({ children: [node] }: NodeOf<'Output'>): void {
    if (node.typename === 'TemplateData') this.#write(`run.text(${this.#constant(node.value)});`);
    else this.#write('run.print(', node, `,${node.isWord});`);
  }

  compileFor(node: NodeOf<'For'>): void {
    const loop = this._tmpid();
    this.#write(`const ${loop}=run.loop(${this.#constant(node)},`, node.items, ');');
    this.#write(`while(${loop}.next()){`, node.body, `}${loop}.end();`);
    if (node.else_) this.#write(`if(${loop}.isEmpty){`, node.else_, '}');
  }

  compileJump(node: NodeOf<'Jump'>): void {
    this.#write(`${node.keyword};`);
  }

  compileSet(node: NodeOf<'Set'>): void {
    this.#write(`run.variables.set(${this.#constant(node.name)},`, node.value, `,${node.isGlobal});`);
  }

  compileFilterBlock({ filter, body }: NodeOf<'FilterBlock'>): void {
    this.#write('run.print(run.filter(run.capture(()=>{', body, `}),...(run.at=${this.#constant(filter)},[`);
    this.#write(this.#call(filter), '])),false);');
  }

  /** Macros come first, since a call may precede its definition. */
  compileNodeList({ children }: Body): void {
    for (const macro of children.filter((child) => child.typename === 'Macro')) {
      this.#write(`run.define(${this.#constant(macro)},()=>{`, macro.body, '});');
    }
    for (const child of children) if (child.typename !== 'Macro') this.compile(child);
  }

  compileLocated(node: NodeOf<'Located'>): void {
    this.#write(`(run.at=${this.#constant(node)},`, node.value, ')');
  }

  compileLiteral(node: NodeOf<'Literal'>): void {
    this.#write(this.#constant(node.value));
  }

  compilePath(node: Path): void {
    this.#write(`run.variables.get(${this.#constant(node)})`);
  }

  compileList(node: NodeOf<'List'>): void {
    this.#write('run.list(', this.#list(node.children), ')');
  }

  compileConcat(node: NodeOf<'Concat'>): void {
    this.#write(`run.concat(${this.#constant(node.children)},`, this.#list(node.children), ')');
  }

  compileArithmetic({ children, operators }: NodeOf<'Arithmetic'>): void {
    this.#write('run.calculate([');
    children.forEach((child, index) => {
      if (index > 0) this.#write(`,"${operators[index - 1]}",`);
      this.#write(
        child.typename === 'Path' && child.difference ? `...run.variables.terms(${this.#constant(child)})` : child,
      );
    });
    this.#write('])');
  }

  compileCompare(node: NodeOf<'Compare'>): void {
    this.#write('run.compare(', node.left, `,"${node.operator}",`, node.right, ')');
  }

  compileOr(node: NodeOf<'Or'>): void {
    this.#write('(', this.#truth(node.left), '||', this.#truth(node.right), ')');
  }

  compileAnd(node: NodeOf<'And'>): void {
    this.#write('(', this.#truth(node.left), '&&', this.#truth(node.right), ')');
  }

  compileNot({ target }: NodeOf<'Not'>): void {
    this.#write(`(${this.#isMissing(target)}||!run.isTrue(`, target, '))');
  }

  compileFiltered(node: NodeOf<'Filtered'>): void {
    const filters = node.filters.filter(({ name }) => name !== 'default');
    const defaulted = defaultedPath(node);
    this.#write('run.filter('.repeat(filters.length));
    if (defaulted)
      this.#write(`run.findPresent(${this.#constant(defaulted)})??(`, node.filters[0]!.args.get('value')!, ')');
    else this.#write(node.target);
    for (const filter of filters) this.#write(',', this.#call(filter), ')');
  }

  compileTest(node: NodeOf<'Test'>): void {
    this.#write(`run.test(${this.#constant(node)},`, this.#list(node.children), ')');
  }

  compileFunctionCall(node: NodeOf<'FunctionCall'>): void {
    this.#write('run.callFunction(', this.#call(node), ')');
  }

  compileMacroCall(node: NodeOf<'MacroCall'>): void {
    this.#write('run.callMacro(', this.#call(node), ')');
  }
}

function leadingPath(node: Expression): Path | undefined {
  const head = node.typename === 'Filtered' ? node.target : node;
  return head.typename === 'Path' ? head : undefined;
}
