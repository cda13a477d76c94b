// How a conversation reads in a step's log.
import { type Json, stringsIn } from '../../common/json.ts';
import { dollars } from '../../common/money.ts';
import type { Charge } from '../../store/usage.ts';
import { render } from '../../template/index.ts';
import type { StepSession } from '../session/session.ts';
import type { StepLog } from '../session/step-log.ts';
import { copiedMask, MaskedText } from './masks.ts';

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

/** What a model was never shown cannot be put back for it: a summary of a log would then give the secret away. */
export async function warnOfCopiedMask(session: StepSession, answer: Json, shown: readonly string[]): Promise<void> {
  const copied = stringsIn(answer)
    .map((text) => copiedMask(text, shown))
    .find(Boolean);
  if (!copied) return;
  await session.warn(
    `The model's answer in "${session.step.id}" has ${JSON.stringify(copied)}, where the stars stood for a secret. Later steps get the stars, so do not write that answer to a file.`,
  );
}

/** The words beside each mask that a model sees in a template, those that came with a stored output too. */
export async function masksIn(session: StepSession, template: string): Promise<string[]> {
  const text = render(template, await session.scope([template], { exact: session.lenient }));
  return new MaskedText(text, session.masker.spans(text)).contexts();
}
