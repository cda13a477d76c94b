// An item that overlaps is run again, and asks its questions again. What a person typed the first time is offered then.
import { isDeepStrictEqual } from 'node:util';
import type { Json } from '../../common/json.ts';
import { placeOfKey } from '../../common/keys.ts';
import { hashOf } from '../../store/blobs.ts';
import { readDocument } from '../../store/documents.ts';
import { resultsFolder } from '../context.ts';
import type { StepSession } from './session.ts';

interface Edit {
  seeded: Json;
  approved: Json;
}

const editsKey = ({ call }: StepSession): string =>
  `${resultsFolder(call.run.id)}/edits-${hashOf(placeOfKey(call.key)).slice(0, 24)}.json`;

/** In every run of this item so far, oldest first. */
async function editsOf(session: StepSession): Promise<Edit[]> {
  return (await readDocument<Edit[]>(session.store.backend, editsKey(session))) ?? [];
}

export async function keepEdit(session: StepSession, seeded: Json, approved: Json): Promise<void> {
  const isNested = session.call.key.includes('/');
  if (!isNested || isDeepStrictEqual(seeded, approved)) return;
  const edits = [...(await editsOf(session)), { seeded, approved: session.masker.json(approved) }];
  await session.store.backend.write(editsKey(session), JSON.stringify(edits), { durable: true });
}

/** What was approved in place of this same seed, or else the seed. An edit of another seed goes to the log. */
export async function withEarlierEdits(session: StepSession, seed: Json): Promise<Json> {
  const edits = await editsOf(session);
  const value = edits.reduce((now, { seeded, approved }) => (isDeepStrictEqual(now, seeded) ? approved : now), seed);
  const last = edits.at(-1);
  if (last && !isDeepStrictEqual(value, last.approved))
    session.log.line(`The seeded value is new. The edit that was approved before: ${JSON.stringify(last.approved)}`);
  return value;
}
