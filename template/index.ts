// Tera's template language, on nunjucks. See docs/templates.md.
import { isObject, type Json } from '../common/json.ts';
import type { Analysis } from './analysis/analyzer.ts';
import { scriptInterpreter, shellOf } from './shell/interpreter.ts';
import { assembleScript } from './shell/script.ts';
import { hasSyntax } from './syntax/lexer.ts';
import { Template } from './template.ts';
import type { Scope } from './values.ts';

export type { Analysis, Reference } from './analysis/analyzer.ts';
export { TemplateError, type TemplateProblem } from './errors.ts';
export { GLOBALS } from './globals.ts';
export { scriptInterpreter, type Interpreter } from './shell/interpreter.ts';
export { withAliases, type Scope, type ScopeValue } from './values.ts';

export function render(source: string, scope: Scope): string {
  return hasSyntax(source, false) ? Template.of(source, false).render(scope, false).text : source;
}

/** Renders the strings in `value`, at any depth. One that is a bare `{{ … }}` keeps its JSON type. */
export function renderValue(value: Json, scope: Scope): Json {
  if (typeof value === 'string') return hasSyntax(value, false) ? Template.of(value, false).evaluate(scope) : value;
  if (Array.isArray(value)) return value.map((item) => renderValue(item, scope));
  if (!isObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, field]) => [key, renderValue(field, scope)]));
}

/** An edge is taken when its trimmed text is anything but empty, `false` or `0`. */
export function renderCondition(source: string, scope: Scope): boolean {
  return !['', 'false', '0'].includes(render(source, scope).trim());
}

/** A self-contained script. For a shell, values are held in variables and never parsed; other interpreters get text. */
export function renderScript(source: string, scope: Scope): string {
  if (!hasSyntax(source, true)) return source;
  const shell = shellOf(scriptInterpreter(source)?.command ?? ['bash']);
  const output = Template.of(source, true).render(scope, shell !== undefined);
  return shell === undefined ? output.text : assembleScript(output.pieces, shell);
}

/** What a template refers to, and what is wrong with it. It never throws, and compiles nothing. */
export function analyze(source: string, { script = false }: { script?: boolean } = {}): Analysis {
  if (!hasSyntax(source, script)) return { references: [], problems: [] };
  const { references, problems } = Template.of(source, script).analysis;
  return { references: [...references], problems: [...problems] };
}
