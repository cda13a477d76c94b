// An outside agent has no `stop` or `task_failed` to call, so its last message stands for them.
import { isObject, own, type Json } from '../../../common/json.ts';
import type { Outcome } from '../../session/outcome.ts';
import { endingsOf } from '../endings.ts';
import type { AgentStep } from '../spec.ts';

/** Bounds the search for where a value begins, in a message full of brackets. */
const MAX_OPENINGS = 200;

/** Tells the agent how to end. */
export function endingRule({ agent: { stop_schema: stopSchema, fail_schema: failSchema } }: AgentStep): string {
  const success = stopSchema
    ? `end it with a JSON value that satisfies this schema: ${JSON.stringify(stopSchema)}`
    : 'make it the answer that the task asks for, or else a short account of what you did.';
  const reason = failSchema
    ? `a value that satisfies this schema: ${JSON.stringify(failSchema)}`
    : 'a string that says what stands in the way.';
  return [
    'Your last message ends your work. Later steps act on it and see nothing else that you wrote, so report only what you have seen to be true.',
    `  When the task is done, ${success}`,
    `  When it cannot be done, end it with the JSON {"task_failed": REASON}, where REASON is ${reason}`,
  ].join('\n');
}

function parsed(text: string): Json | undefined {
  try {
    return JSON.parse(text) as Json;
  } catch {
    return undefined;
  }
}

/** The value that a message ends with, bare or in a code fence. */
function closingJson(message: string): Json | undefined {
  const text = message.replace(/`+$/, '').trimEnd();
  if (!/[}\]]$/.test(text)) return parsed(text.slice(text.lastIndexOf('\n') + 1).replace(/^`+/, ''));
  const openings = [...text.matchAll(/[{[]/g)].map(({ index }) => index);
  const lineOpenings = [...text.matchAll(/^[{[]/gm)].map(({ index }) => index);
  for (const start of [...lineOpenings.slice(-MAX_OPENINGS), ...openings.slice(0, MAX_OPENINGS)]) {
    const value = parsed(text.slice(start));
    if (value !== undefined) return value;
  }
  return undefined;
}

function lastFencedJson(message: string): Json | undefined {
  return parsed([...message.matchAll(/^```\w*\n(.*?)^```/gms)].at(-1)?.[1] ?? '');
}

/** The step's outcome, or what to send back for correction. */
export function readEnding(step: AgentStep, message: string): Outcome | { problem: string } {
  const { stop, task_failed } = endingsOf(step);
  const text = message.trim();
  const closing = closingJson(text);
  const failure = isObject(closing) && Object.keys(closing).length === 1 ? own(closing, 'task_failed') : undefined;
  if (failure !== undefined) {
    const reading = task_failed!.payload.read(failure);
    return 'value' in reading ? task_failed!.outcome(reading.value) : reading;
  }
  if (text === '') return { problem: 'there was no last message' };
  if (!step.agent.stop_schema) return stop!.outcome(text);

  // Prose is a result too where the schema asks for a string.
  const values = [closing, lastFencedJson(text)].filter((value) => value !== undefined);
  const readings = [...values, text].map((value) => stop!.payload.read(value));
  const good = readings.find((reading) => 'value' in reading);
  if (good) return stop!.outcome(good.value);
  const isProseWanted = step.agent.stop_schema.type === 'string';
  return values.length > 0 || isProseWanted
    ? (readings[0] as { problem: string })
    : { problem: 'it does not end with JSON' };
}
