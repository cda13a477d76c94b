// Logs go to the page a piece at a time, so that their size does not matter.
import { type Context, Hono } from 'hono';
import { isStepKey, itemKey, parseKey, topKey } from '../../../common/step-key.ts';
import type { LogEntry, LogPage } from '../../api.ts';
import { download, requiredText, type Services, wholeNumber } from '../requests.ts';

type Read = (offset: number, length: number) => Promise<{ data: Buffer; size: number }>;

const PAGE_BYTES = 64 * 1024;
const CHUNK_BYTES = 1 << 20;
/** How far a page's edge is moved to meet the end of a line. */
const SLACK_BYTES = 2048;
const NEWLINE = 0x0a;

/** Whether a log is of an item of a top-level loop. */
const isOfItem = (key: string): boolean => parseKey(key)[1]?.type === 'item';

const isInsideCharacter = (byte: number | undefined): boolean => byte !== undefined && (byte & 0xc0) === 0x80;

/** The start of the line around a place or, in a very long line, of the character. */
async function edgeAt(read: Read, place: number): Promise<number> {
  const from = Math.max(0, place - SLACK_BYTES);
  const { data } = await read(from, place - from + 1);
  const newline = data.subarray(0, place - from).lastIndexOf(NEWLINE);
  if (newline >= 0 || from === 0) return from + newline + 1;
  let edge = place;
  while (edge > place - 3 && isInsideCharacter(data[edge - from])) edge--;
  return edge;
}

/** The page that starts at `from`, or ends at `to`; by default the last. */
async function pageOf(read: Read, from: number | undefined, to: number | undefined): Promise<LogPage> {
  const { size } = await read(0, 1);
  const edge = async (place: number): Promise<number> => (place >= size ? size : edgeAt(read, Math.max(0, place)));
  const start = await edge(from ?? Math.min(to ?? size, size) - PAGE_BYTES);
  const end = await edge(from === undefined ? (to ?? size) : start + PAGE_BYTES);
  return { text: end > start ? (await read(start, end - start)).data.toString() : '', start, end, size };
}

/** Where text next occurs, in any case of its ASCII letters. */
async function find(read: Read, text: string, from: number): Promise<number | null> {
  const folded = (bytes: Buffer): string => bytes.toString('latin1').toLowerCase();
  const wanted = folded(Buffer.from(text));
  for (let offset = from; ; offset += CHUNK_BYTES) {
    const { data, size } = await read(offset, CHUNK_BYTES + wanted.length);
    const at = folded(data).indexOf(wanted);
    if (at >= 0) return offset + at;
    if (offset + CHUNK_BYTES >= size) return null;
  }
}

function streamOf(read: Read): ReadableStream<Uint8Array> {
  let offset = 0;
  return new ReadableStream({
    async pull(controller) {
      const { data } = await read(offset, CHUNK_BYTES);
      offset += data.length;
      if (data.length > 0) controller.enqueue(data);
      else controller.close();
    },
  });
}

export function logRoutes({ capstan }: Services): Hono {
  async function readerFor(c: Context): Promise<Read> {
    const [run, log] = [await capstan.resolve(c.req.param('run')!), requiredText(c, 'id')];
    return (offset, length) => capstan.readLog(run, log, offset, length);
  }

  /** Those of every attempt at a visit, less its items'; or those of one item, which may have been run again. */
  async function logsOf(run: string, key: string, item: number | undefined): Promise<LogEntry[]> {
    if (!isStepKey(key)) return [];
    if (item === undefined)
      return (await capstan.logs(run)).filter((log) => topKey(log.key) === topKey(key) && !isOfItem(log.key));
    return (
      await Promise.all([false, true].map((isRerun) => capstan.logs(run, { key: itemKey(key, item, isRerun) })))
    ).flat();
  }

  return new Hono()
    .get('/:run/visits', async (c) => {
      const logs = await capstan.logs(c.req.param('run'));
      return c.json([...new Set(logs.map(({ key }) => topKey(key)))]);
    })
    .get('/:run/logs', async (c) =>
      c.json(await logsOf(c.req.param('run'), requiredText(c, 'key'), wholeNumber(c, 'item'))),
    )
    .get('/:run/log', async (c) =>
      c.json(await pageOf(await readerFor(c), wholeNumber(c, 'from'), wholeNumber(c, 'to'))),
    )
    .get('/:run/log/find', async (c) =>
      c.json({ at: await find(await readerFor(c), requiredText(c, 'text'), wholeNumber(c, 'from') ?? 0) }),
    )
    .get('/:run/log/raw', async (c) => download(streamOf(await readerFor(c))));
}
