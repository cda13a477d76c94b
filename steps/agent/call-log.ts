// How tool calls read in a step's log, and in Temporal's UI.
import type { Json } from '../../common/json.ts';
import type { ToolCall } from '../../models/types.ts';
import { indented } from '../conversation/transcript.ts';
import type { StepLog } from '../session/step-log.ts';
import { linesOf } from './tools/output.ts';

const LONGEST_INLINE = 120;
/** Of a result that only shows what is in the repository, or on the web. */
const PREVIEW_LINES = 12;
/** The argument that says most about a call, by preference. */
const SUBJECTS = ['command', 'pattern', 'url', 'path'];

const asText = (value: Json): string => (typeof value === 'string' ? value : JSON.stringify(value));
const isShort = (text: string): boolean => text.length <= LONGEST_INLINE && !text.includes('\n');
const subjectOf = ({ input }: ToolCall): string | undefined => SUBJECTS.find((key) => typeof input?.[key] === 'string');

export function headline(call: ToolCall): string {
  const subject = subjectOf(call);
  return subject ? `${call.name} ${asText(call.input![subject]!).slice(0, LONGEST_INLINE)}` : call.name;
}

export function logCall(log: StepLog, call: ToolCall): void {
  const subject = subjectOf(call);
  const entries = Object.entries(call.input ?? {}).map(([key, value]) => ({ key, text: asText(value) }));
  const inline = entries
    .filter(({ text }) => isShort(text))
    .sort((a, b) => Number(b.key === subject) - Number(a.key === subject));
  log.line(
    [`→ ${call.name}`, ...inline.map(({ key, text }) => (key === subject ? text : `${key}: ${text}`))].join('  '),
  );
  for (const { key, text } of entries.filter(({ text }) => !isShort(text))) log.line(`  ${key}:\n${indented(text)}`);
}

export function logResult(
  log: StepLog,
  text: string,
  { isError, preview }: { isError: boolean; preview?: boolean },
): void {
  const lines = linesOf(text);
  const more = preview && !isError ? lines.length - PREVIEW_LINES : 0;
  const shown = more > 1 ? [...lines.slice(0, PREVIEW_LINES), `… and ${more} more lines`] : lines;
  log.line(`${isError ? '✗' : '←'}   ${indented(shown.join('\n')).trimStart()}`);
}
