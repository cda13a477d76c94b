import type { Capstan, RunProgress } from '../../client/index.ts';
import { itemKey, SETUP_KEY } from '../../common/step-key.ts';
import { plain } from '../terminal/text.ts';

const TAIL_BYTES = 4096;
const LIVE_LINES = 5;

/** The last lines written at or below a key, made safe to show. */
async function lastLines(capstan: Capstan, run: string, key: string, limit: number): Promise<string[]> {
  const log = (await capstan.logs(run, { key })).at(-1);
  if (!log) return [];
  const { data, size } = await capstan.readLog(run, log.id, -TAIL_BYTES, TAIL_BYTES);
  // A progress meter redraws its line after a carriage return: only its last state counts.
  const rows = data
    .toString()
    .split('\n')
    .map((row) => row.trimEnd().split('\r').at(-1)!);
  const whole = size > data.length && rows.length > 2 ? rows.slice(1) : rows;
  const lines = whole.map((row) => plain(row).replaceAll('\t', '  ').trimEnd());
  return lines.filter(Boolean).slice(-limit);
}

/** What the step under way said last: in a `for_each`, a line from each item in flight. */
export async function latestOutput(capstan: Capstan, { id, current, visits }: RunProgress): Promise<string[]> {
  if (!current) return visits.length === 0 ? lastLines(capstan, id, SETUP_KEY, LIVE_LINES) : [];
  if (!current.items) return lastLines(capstan, id, current.key, LIVE_LINES);
  return Promise.all(
    current.items.running.slice(0, LIVE_LINES).map(async (index) => {
      const [line = ''] = await lastLines(capstan, id, itemKey(current.key, index), 1);
      return `item ${index}  ${line}`;
    }),
  );
}
