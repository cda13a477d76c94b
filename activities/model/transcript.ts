// How a conversation reads in a step's log.
import type { StepLog } from '../steps/step-log.ts';
import type { ModelReply } from './types.ts';

export const indented = (text: string): string => text.trimEnd().replace(/^(?=.)/gm, '    ');

export function logHeading(log: StepLog, title: string): void {
  log.line(`── ${title} ──`);
}

export function logSection(log: StepLog, title: string, text: string): void {
  logHeading(log, title);
  log.line(`${text.trim()}\n`);
}

export function logUsage(log: StepLog, { inputTokens, outputTokens }: ModelReply): void {
  log.line(`(${inputTokens.toLocaleString('en')} tokens in, ${outputTokens.toLocaleString('en')} out)`);
}
