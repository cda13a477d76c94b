import { CapstanError } from '../common/errors.ts';

/** A stretch of a template's source. */
export interface Span {
  offset: number;
  length: number;
}

export interface TemplateProblem extends Span {
  /** The cause, then a suggestion. */
  message: string;
}

/** A template that cannot be rendered. */
export class TemplateError extends CapstanError {
  override name = 'TemplateError';
}

/** A template that outgrew a limit. Unlike other errors, a condition does not take this one for false. */
export class LimitError extends TemplateError {}

export class TemplateSyntaxError extends TemplateError {
  readonly problem: TemplateProblem;

  constructor(message: string, { offset, length }: Span) {
    super(message);
    this.problem = { message, offset, length };
  }
}

export const RAW_HINT = 'If this is not meant as a template, put it between {% raw %} and {% endraw %}.';

/** Text on one line, short enough for a message. */
export function excerpt(text: string, limit = 120): string {
  return text.slice(0, limit).replace(/\s*\n\s*/g, ' ') + (text.length > limit ? '…' : '');
}

/** Whether the engine ran out of stack or of string length. The name is compared because errors cross realms. */
export function isOverflow(error: unknown): boolean {
  return typeof error === 'object' && error !== null && 'name' in error && error.name === 'RangeError';
}
