// Issues and comments that are made once, however often a crash repeats the call.
import { type Backend, hashOf, readDocument, runFolder } from '../store/index.ts';
import type { GitHub } from './connect.ts';
import { createOnce } from './requests.ts';

interface Post {
  body?: string | null;
  html_url: string;
}

/** What identifies one post, and where the first attempt at it is recorded. */
export interface PostKey {
  backend: Backend;
  runId: string;
  /** Unique in the run, and the same on every attempt. */
  idempotencyKey: string;
}

interface Posting<T> {
  body: string;
  create(body: string): Promise<{ data: T }>;
  /** Those changed since a time. */
  list(since: string): Promise<T[]>;
}

/** How far this machine's clock may be ahead of GitHub's. */
const CLOCK_MARGIN_MS = 3_600_000;

export const withoutMark = (body: string): string => body.replace(/\s*<!-- capstan:\w+ -->\s*$/, '');

/** GitHub has no idempotency keys, so the body gets an invisible mark, which a repeated call looks for. */
export async function postOnce<T extends Post>(
  github: GitHub,
  { backend, runId, idempotencyKey }: PostKey,
  posting: Posting<T>,
): Promise<T> {
  const id = hashOf(idempotencyKey).slice(0, 24);
  const [mark, key] = [`<!-- capstan:${id} -->`, `${runFolder(runId)}/github/${id}.json`];
  const earlier = await readDocument<{ since: string }>(backend, key);
  const since = earlier?.since ?? new Date(Date.now() - CLOCK_MARGIN_MS).toISOString().replace(/\.\d+/, '');
  if (!earlier) await backend.write(key, JSON.stringify({ format: 1, since }), { durable: true });

  const find = async (): Promise<T | undefined> => (await posting.list(since)).find(({ body }) => body?.includes(mark));
  const create = async (): Promise<T> =>
    (await posting.create(`${github.masker().text(posting.body)}\n\n${mark}`)).data;
  return (earlier && (await find())) ?? createOnce(github, create, find);
}
