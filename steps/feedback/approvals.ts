// An item that overlaps is run again, and asks its questions again. What was approved the first time is offered then.
import type { Json } from '../../common/json.ts';
import { itemsInKey, placeOfKey } from '../../common/step-key.ts';
import { hashOf } from '../../store/blobs.ts';
import { readDocument, resultsFolder } from '../../store/documents.ts';
import { loadList } from '../session/scope.ts';
import type { StepSession } from '../session/session.ts';

/** Names a question, so that it is known when its item asks it again. Null for one that is in no item. */
export async function questionOf(
  { call, store }: StepSession,
  seed: Json,
  message: string | null,
): Promise<string | null> {
  const { key, loop, frame } = call;
  if (itemsInKey(key).length === 0) return null;
  const item = loop && (await loadList(store, loop.list))[loop.index];
  return hashOf(JSON.stringify([placeOfKey(key), item, frame.task?.inputs, seed, message])).slice(0, 24);
}

const answerKey = ({ call }: StepSession, question: string): string =>
  `${resultsFolder(call.run.id)}/approved-${question}.json`;

export async function keepApproval(session: StepSession, question: string, value: Json): Promise<void> {
  const text = JSON.stringify({ value: session.masker.json(value) });
  await session.store.backend.write(answerKey(session, question), text, { durable: true });
}

export function lastApproval(session: StepSession, question: string): Promise<{ value: Json } | undefined> {
  return readDocument(session.store.backend, answerKey(session, question));
}
