// How a conversation reads in a step's log.
import type { ModelReply } from '../../models/types.ts';
import type { StepLog } from '../session/step-log.ts';

export const indented = (text: string): string => text.trimEnd().replace(/^(?=.)/gm, '    ');

export function logHeading(log: StepLog, title: string): void {
  log.line(`── ${title} ──`);
}

export function logSection(log: StepLog, title: string, text: string): void {
  logHeading(log, title);
  log.line(`${text.trim()}\n`);
}

export function logUsage(log: StepLog, { inputTokens, cachedTokens, outputTokens }: ModelReply): void {
  const count = (tokens: number): string => tokens.toLocaleString('en');
  const cached = cachedTokens ? `, ${count(cachedTokens)} of them cached` : '';
  log.line(`(${count(inputTokens)} tokens in${cached}, ${count(outputTokens)} out)`);
}
