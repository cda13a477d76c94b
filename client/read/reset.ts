// A reset in Temporal takes a run back to an earlier point of its history. If the run was waiting there, its workflow has
// nothing to do and so tells the store nothing. The record is then rebuilt from the history.
import type { Client } from '@temporalio/client';
import { type Abridged, restore } from '../../common/abridged.ts';
import { publishRecord } from '../../runs/record.ts';
import type { FeedbackRequest, RunRecord, Store } from '../../store/index.ts';
import { FIRST_RECORD } from '../../store/runs.ts';

type Sent = Omit<RunRecord, 'waiting'> & { waiting: Abridged<FeedbackRequest> };

/** Makes the store show an open execution, if a reset began it. */
export async function followReset(store: Store, client: Client, id: string, execution: string): Promise<void> {
  const events = (await client.workflow.getHandle(id, execution).fetchHistory()).events ?? [];
  if (!events.some((event) => event.workflowTaskFailedEventAttributes?.newRunId === execution)) return;

  const { payloadConverter } = client.options.loadedDataConverter;
  let [record, closing] = [FIRST_RECORD, ''];
  for (const event of events) {
    // A run that is reset to after its end only ends again in the same way.
    if (String(event.activityTaskCompletedEventAttributes?.scheduledEventId) === closing) return;
    const { activityType, input } = event.activityTaskScheduledEventAttributes ?? {};
    if (activityType?.name === 'closeRun') closing = String(event.eventId);
    const [payload] = (activityType?.name !== 'closeRun' && input?.payloads) || [];
    const { record: direct, call } =
      (payload && payloadConverter.fromPayload<{ record?: Sent; call?: { record?: Sent } }>(payload)) ?? {};
    const sent = direct ?? call?.record;
    if (sent) record = { ...sent, waiting: restore(sent.waiting, record.waiting) };
  }
  const { firstExecution } = await store.runs.record(id);
  await publishRecord(store, id, { ...record, firstExecution, execution, reset: execution });
}
