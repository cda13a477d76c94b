import { nearest } from '../../common/suggest.ts';
import { RAW_HINT } from '../errors.ts';
import type { Value } from '../values.ts';
import type { Body, Statement } from './ast.ts';
import { ExpressionParser } from './expressions.ts';
import type { Token } from './lexer.ts';

const OPENING_TAGS = ['if', 'for', 'set', 'set_global', 'filter', 'macro', 'block', 'raw', 'break', 'continue'];
const CLOSING_TAGS = ['elif', 'else', 'endif', 'endfor', 'endfilter', 'endmacro', 'endblock', 'endraw'];

/** Tera's statements. */
export class TeraParser extends ExpressionParser {
  /** The tags that enclose the current place, outermost first. */
  readonly #open: Token[] = [];
  /** Loops whose `else` has begun, which is outside the loop. */
  readonly #finishedLoops = new Set<Token>();

  protected override parseStatement(): Statement | null {
    const tag = this.peekToken();
    if (tag.type !== 'symbol') this.unexpected("a tag's name");
    if (this.breakOnBlocks?.includes(tag.value)) return null;
    this.#open.push(tag);
    const statement = this.nested(tag, () => (tag.value === 'if' ? this.parseIf() : this.#parseTag(this.nextToken())));
    this.#open.pop();
    return statement;
  }

  protected override parseUntilBlocks(...names: string[]): Body {
    // nunjucks would also take "elseif".
    const body = super.parseUntilBlocks(...names.filter((name) => name !== 'elseif'));
    const tag = this.#open.at(-1)!;
    if (!this.peekToken()) this.refuse(`This {% ${tag.value} %} is never closed. Add {% end${tag.value} %}.`, tag);
    return body;
  }

  #parseTag(tag: Token): Statement {
    switch (tag.value) {
      case 'for':
        return this.#parseFor();
      case 'set':
      case 'set_global':
        return this.#parseSet(tag.value);
      case 'filter': {
        const filter = this.parseCall(this.expectName("a filter's name"));
        return { typename: 'FilterBlock', filter, body: this.#parseBody('filter') };
      }
      case 'block':
        this.expectName("the block's name");
        return this.#parseBody('block');
      case 'macro':
        return this.#parseMacro(tag);
      case 'break':
      case 'continue':
        return this.#parseJump(tag, tag.value);
      case 'include':
      case 'import':
      case 'extends':
        return this.refuse(
          `{% ${tag.value} %} is not available: a template cannot read files. Read the file in a run step and use its output.`,
          tag,
        );
      default:
        return this.refuse(this.#misplaced(tag.value), tag);
    }
  }

  #misplaced(name: string): string {
    const enclosing = this.#open.at(-2)?.value;
    if (CLOSING_TAGS.includes(name)) {
      return `Unexpected {% ${name} %}. ${enclosing ? `Close the {% ${enclosing} %} with {% end${enclosing} %} first.` : 'No tag is open here.'}`;
    }
    if (name === 'elseif') return 'Unknown tag "elseif". Write {% elif %}.';
    if (name === 'raw') return '{% raw %} takes no arguments.';
    const near = nearest(name, [...OPENING_TAGS, ...CLOSING_TAGS]);
    return `Unknown tag "${name}". ${near ? `Did you mean "${near}"?` : RAW_HINT}`;
  }

  /** The rest of an opening tag, the body and the closing tag. */
  #parseBody(name: string): Body {
    this.advanceAfterBlockEnd(name);
    const body = this.parseUntilBlocks(`end${name}`);
    this.nextToken();
    if (name === 'macro' || name === 'block') this.skip('symbol');
    this.advanceAfterBlockEnd(name);
    return body;
  }

  #parseLocal(): string {
    const { value } = this.expectName("a variable's name");
    this.locals.add(value);
    return value;
  }

  #parseFor(): Statement {
    const first = this.#parseLocal();
    const [key, name] = this.skipOperator(',') ? [first, this.#parseLocal()] : [undefined, first];
    if (!this.skipSymbol('in')) this.unexpected('"in"');
    const items = this.parseExpression();
    if (items.value.typename === 'Literal')
      this.refuse('A loop needs a variable, a function or an array, as in [1, 2].', items);
    this.advanceAfterBlockEnd('for');
    this.locals.add('loop');
    const body = this.parseUntilBlocks('else', 'endfor');
    if (!this.skipSymbol('else')) {
      this.advanceAfterBlockEnd();
      return { typename: 'For', key, name, items, body, else_: undefined };
    }
    this.#finishedLoops.add(this.#open.at(-1)!);
    return { typename: 'For', key, name, items, body, else_: this.#parseBody('for') };
  }

  #parseJump(tag: Token, keyword: 'break' | 'continue'): Statement {
    const owner = this.#open.findLast((open) => open !== tag && open.value !== 'if' && !this.#finishedLoops.has(open));
    if (owner?.value !== 'for')
      this.refuse(`{% ${keyword} %} belongs in a {% for %}, with only {% if %} around it.`, tag);
    this.advanceAfterBlockEnd(keyword);
    return { typename: 'Jump', keyword };
  }

  #parseSet(keyword: string): Statement {
    const name = this.#parseLocal();
    this.expectOperator('=');
    const value = this.parseExpression();
    this.advanceAfterBlockEnd(keyword);
    return { typename: 'Set', name, value, isGlobal: keyword === 'set_global' };
  }

  #parseMacro(tag: Token): Statement {
    if (this.#open.length > 1)
      this.refuse('A macro cannot be defined inside another tag. Move it to the top level.', tag);
    const { value: name, offset, length } = this.expectName("the macro's name");
    this.expectOperator('(');
    const parameters = this.parseSeparated(')', (): [string, Value | undefined] => [
      this.#parseLocal(),
      this.skipOperator('=') ? this.parseLiteral('a string, a number or a boolean').value : undefined,
    ]);
    return { typename: 'Macro', name, parameters: new Map(parameters), body: this.#parseBody('macro'), offset, length };
  }
}
