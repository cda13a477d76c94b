// The `feedback` signal, and how one is read back from a run's history.
import type { Client } from '@temporalio/client';
import { CapstanError } from '../../common/errors.ts';
import type { Json } from '../../common/json.ts';
import { FEEDBACK_SIGNAL } from '../../common/protocol.ts';
import type { Hash } from '../../store/index.ts';

/** Where a signal stands in a run's histories: the execution that got it, and which of its `feedback` signals it is, from 0. */
export interface SignalPlace {
  execution: string;
  index: number;
}

export interface Answer {
  approved: boolean;
  value?: Json;
  /** In place of a `value` too large for a signal: its blob. */
  stored?: Hash;
  reason?: string;
  step?: string;
  request?: string;
  /** Who answers. */
  by?: string;
  /** Set by the workflow: when the answer came. */
  at?: string;
  /** Set by the workflow, in place of a `value` and `reason` too large to pass on. */
  sentAt?: SignalPlace;
}

type Events = NonNullable<Awaited<ReturnType<ReturnType<Client['workflow']['getHandle']>['fetchHistory']>>['events']>;

/** Each `feedback` signal among some events, as it was sent: it may be no answer at all. */
export function signalsIn({ options }: Client, events: Events): Partial<Answer>[] {
  return events.flatMap(({ workflowExecutionSignaledEventAttributes: signal }) => {
    if (signal?.signalName !== FEEDBACK_SIGNAL) return [];
    const payload = signal.input?.payloads?.[0];
    return [
      (payload && options.loadedDataConverter.payloadConverter.fromPayload<Partial<Answer> | null>(payload)) ?? {},
    ];
  });
}

/** The answer with whatever the workflow left in its history. Call it from an activity. */
export async function wholeAnswer(runId: string, answer: Answer): Promise<Answer> {
  if (!answer.sentAt) return answer;
  const { execution, index } = answer.sentAt;
  const { client } = (await import('@temporalio/activity')).Context.current();
  const { events } = await client.workflow
    .getHandle(runId, execution)
    .fetchHistory()
    .catch((cause: unknown) => {
      const fix = 'Resume the run, and send the answer again.';
      throw new CapstanError(`The answer could not be read back from Temporal's history. ${fix}`, { cause });
    });
  const { value, reason } = signalsIn(client, events ?? [])[index]!;
  return { ...answer, value, reason: (typeof reason === 'string' && reason) || undefined };
}
