import { own } from '../../common/json.ts';
import type { Operator } from '../numbers.ts';
import type { Call, Comparison, Expression, Literal, Located, Path } from './ast.ts';
import { Cursor, type Token } from './lexer.ts';
import { numberLiteral, withDifference } from './paths.ts';

const BOOLEANS: Record<string, boolean> = { true: true, True: true, false: false, False: false };

/** Tera's expressions. From loosest to tightest: `or`, `and`, `not`, comparisons, filters, arithmetic or `~`, tests. */
export class ExpressionParser extends Cursor {
  /** Every name bound so far. */
  protected readonly locals = new Set<string>();

  protected override parseExpression(): Located {
    const { offset } = this.peekToken();
    const value = this.parseOr();
    const end = this.peekToken();
    const { length } = this.source.slice(offset, end.offset).trimEnd();
    return { typename: 'Located', value, offset, length, isWord: end.value === '}' };
  }

  protected override parseIn(): Expression {
    const left = this.#parseSide();
    const operator = this.#parseComparison();
    return operator ? { typename: 'Compare', left, operator, right: this.#parseSide() } : left;
  }

  #parseComparison(): Comparison | undefined {
    if (this.isAt('==', '!=', '<', '<=', '>', '>=')) return this.nextToken().value as Comparison;
    if (this.skipSymbol('in')) return 'in';
    if (!this.skipSymbol('not')) return undefined;
    return this.skipSymbol('in') ? 'not in' : this.unexpected('"in"');
  }

  /** A filter takes all the arithmetic to its left, and arithmetic may go on after it: `items | length + 1`. */
  #parseSide(): Expression {
    return this.#parseArithmetic(this.#parseFiltered(), () => this.#parseFiltered());
  }

  #parseArithmetic(first: Expression, parseOperand: () => Expression): Expression {
    const children = [first];
    const operators: Operator[] = [];
    while (this.isAt('+', '-', '*', '/', '%')) {
      operators.push(this.nextToken().value as Operator);
      children.push(parseOperand());
    }
    return operators.length > 0 ? { typename: 'Arithmetic', children, operators } : first;
  }

  #parseFiltered(): Expression {
    const first = this.#parseOperand();
    const target = this.isAt('~') ? this.#parseConcat(first) : this.#parseArithmetic(first, () => this.#parseOperand());
    const filters: Call[] = [];
    while (this.skipOperator('|')) filters.push(this.parseCall(this.expectName("a filter's name")));
    return filters.length > 0 ? { typename: 'Filtered', target, filters } : target;
  }

  #parseConcat(first: Expression): Expression {
    const children = [first];
    while (this.skipOperator('~')) children.push(this.#parseOperand());
    return { typename: 'Concat', children };
  }

  #parseOperand(): Expression {
    const token = this.peekToken();
    if (this.skipOperator('[')) {
      return { typename: 'List', children: this.parseSeparated(']', () => this.#parseInner()) };
    }
    if (this.skipOperator('(')) {
      const inner = this.#parseInner();
      this.expectOperator(')');
      // A lone operand keeps `2 * (inputs.n-1)` in one piece.
      return inner.typename === 'Path' && inner.difference
        ? { typename: 'Arithmetic', children: [inner], operators: [] }
        : inner;
    }
    if (!token.path || Object.hasOwn(BOOLEANS, token.value)) return this.parseLiteral('a value');
    this.nextToken();
    if (this.skipOperator('::')) return this.#parseMacroCall(token);
    if (this.isAt('(')) {
      if (token.path.keys.length > 0) this.refuse('Values have no methods. Use a filter, as in "name | upper".', token);
      return { typename: 'FunctionCall', ...this.parseCall(token) };
    }
    const path = withDifference(this.source, token.path, this.locals);
    return this.skipSymbol('is') ? this.#parseTest(path) : path;
  }

  #parseInner(): Expression {
    return this.nested(this.peekToken(), () => this.parseOr());
  }

  protected parseLiteral(wanted: string): Literal {
    const token = this.nextToken();
    if (token.type === 'string') return { typename: 'Literal', value: token.value };
    if (token.type === 'number') return numberLiteral(token.value, token);
    if (token.value === '-' && this.peekToken().type === 'number') {
      const digits = this.nextToken();
      return numberLiteral(`-${digits.value}`, digits);
    }
    return { typename: 'Literal', value: own(BOOLEANS, token.value) ?? this.unexpected(wanted, token) };
  }

  #parseTest(target: Path): Expression {
    const negated = this.skipSymbol('not');
    const { value: name, offset, length } = this.expectName("a test's name");
    const children = this.skipOperator('(') ? this.parseSeparated(')', () => this.#parseInner()) : [];
    return { typename: 'Test', target, name, negated, children, offset, length };
  }

  #parseMacroCall(namespace: Token): Expression {
    if (namespace.value !== 'self') {
      this.refuse(
        'Macros cannot be imported. Define the macro in this template and call it as self::name().',
        namespace,
      );
    }
    const name = this.expectName("a macro's name");
    if (!this.isAt('(')) this.unexpected('"("');
    return { typename: 'MacroCall', ...this.parseCall(name) };
  }

  protected parseCall({ value: name, offset, length }: Token): Call {
    const args = this.skipOperator('(') ? this.parseSeparated(')', () => this.#parseArgument(name)) : [];
    return { name, args: new Map(args), offset, length };
  }

  #parseArgument(callee: string): [string, Expression] {
    const token = this.nextToken();
    if (token.path?.keys.length === 0 && this.skipOperator('=')) return [token.value, this.#parseInner()];
    if (callee === 'filter' && token.value === 'value' && this.isAt(')')) {
      return [TRUTHY_ITEMS, { typename: 'Literal', value: true }];
    }
    return this.refuse(`Arguments are passed by name. Write ${callee}(name=value).`, token);
  }
}

/** The argument that `filter(value)` stands for. No template can spell this name. */
export const TRUTHY_ITEMS = '(value)';
