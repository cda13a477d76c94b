// How a conversation reads in a step's log.
import { dollars } from '../../common/money.ts';
import type { Charge } from '../../store/usage.ts';
import type { StepSession } from '../session/session.ts';
import type { StepLog } from '../session/step-log.ts';

export const indented = (text: string): string => text.trimEnd().replace(/^(?=.)/gm, '    ');

export function logHeading(log: StepLog, title: string): void {
  log.line(`── ${title} ──`);
}

export function logSection(log: StepLog, title: string, text: string): void {
  logHeading(log, title);
  log.line(`${text.trim()}\n`);
}

export function logUsage(log: StepLog, used: Omit<Charge, 'key'>): void {
  const count = (tokens: number): string => tokens.toLocaleString('en');
  const cached = used.cachedTokens ? `, ${count(used.cachedTokens)} of them cached` : '';
  const reasoning = used.reasoningTokens ? `, ${count(used.reasoningTokens)} of them reasoning` : '';
  const cost = typeof used.costUsd === 'number' ? `; ${dollars(used.costUsd)}` : '';
  log.line(`(${count(used.inputTokens)} tokens in${cached}, ${count(used.outputTokens)} out${reasoning}${cost})`);
}

/** A model is shown no secret, so one in its answer is a word that later steps were meant to get. */
export function warnOfMaskedAnswer(session: StepSession): Promise<void> {
  return session.warn(
    `The model's answer in "${session.step.id}" holds the value of a secret or a key, so later steps get *** in its place. If that value is an ordinary word, give the variable another.`,
  );
}
