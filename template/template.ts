import { Lru } from '../common/lru.ts';
import { Analyzer, type Analysis } from './analysis/analyzer.ts';
import { TemplateError, TemplateSyntaxError, excerpt, isOverflow, type Span } from './errors.ts';
import { compile, type Program } from './run/compiler.ts';
import { Runtime } from './run/runtime.ts';
import type { Output } from './shell/pieces.ts';
import type { Body, Located } from './syntax/ast.ts';
import { TeraParser } from './syntax/parser.ts';
import { toJson, type Scope } from './values.ts';
import type { Json } from '../common/json.ts';

const TOO_DEEP = 'The template is past the limit on nesting or size. Split it up, or do this work in a run step.';

/** Large templates are kept apart, and fewer of them, so that the cache's memory is bounded. */
const LARGE = 4096;
const caches = { small: new Lru<Template>(2000), large: new Lru<Template>(16) };

/** A parsed and checked template. It is compiled when it is first rendered. */
export class Template {
  readonly analysis: Analysis;
  readonly #root: Body = { typename: 'NodeList', children: [] };
  #asText: Program | undefined;
  #asValue: Program | undefined;

  /** `isScript` adds the `%{ … }` form. */
  static of(source: string, isScript: boolean): Template {
    const cache = source.length > LARGE ? caches.large : caches.small;
    const key = (isScript ? '$' : ' ') + source;
    const template = cache.get(key) ?? new Template(source, isScript);
    cache.set(key, template);
    return template;
  }

  private constructor(
    private readonly source: string,
    isScript: boolean,
  ) {
    try {
      this.#root = new TeraParser(source, isScript).parse();
      this.analysis = new Analyzer(source).analyze(this.#root);
    } catch (error) {
      if (!(error instanceof TemplateSyntaxError) && !isOverflow(error)) throw error;
      const problem =
        error instanceof TemplateSyntaxError ? error.problem : { message: TOO_DEEP, offset: 0, length: 1 };
      this.analysis = { references: [], problems: [problem] };
    }
  }

  render(scope: Scope, isShell: boolean): Output {
    return this.#execute(new Runtime(scope, isShell), (run) => {
      (this.#asText ??= compile(this.#root))(run);
      return run.output;
    });
  }

  /** The value itself if the template is one bare `{{ … }}`, and otherwise its text. */
  evaluate(scope: Scope): Json {
    const bare = this.#bareExpression();
    if (!bare) return this.render(scope, false).text;
    return this.#execute(new Runtime(scope, false), (run) => toJson((this.#asValue ??= compile(bare))(run)!));
  }

  /** Space around it does not count, as YAML's block styles end with a newline. */
  #bareExpression(): Located | undefined {
    const parts = this.#root.children
      .map((node) => (node.typename === 'Output' ? node.children[0] : node))
      .filter((part) => part.typename !== 'TemplateData' || part.value.trim() !== '');
    return parts.length === 1 && parts[0]!.typename === 'Located' ? parts[0] : undefined;
  }

  #execute<T>(run: Runtime, action: (run: Runtime) => T): T {
    const [problem] = this.analysis.problems;
    if (problem) throw this.#failure(problem.message, this.#lineAround(problem));
    try {
      return action(run);
    } catch (error) {
      if (error instanceof TemplateError) throw this.#failure(error.message, run.at);
      throw isOverflow(error) ? this.#failure(TOO_DEEP, run.at) : error;
    }
  }

  #lineAround({ offset }: Span): Span {
    const start = Math.max(this.source.lastIndexOf('\n', offset) + 1, offset - 60);
    const end = this.source.indexOf('\n', offset);
    return { offset: start, length: (end === -1 ? this.source.length : end) - start };
  }

  #failure(message: string, at: Span | undefined): TemplateError {
    const place = at ? `\`${excerpt(this.source.slice(at.offset, at.offset + at.length))}\`` : 'the template';
    return new TemplateError(`Cannot render ${place}: ${message}`);
  }
}
