// What a renderer runs. Import this file only with `await import()`: the build then makes it a module of its own,
// which a thread or a process can load by its address.
import { json } from 'node:stream/consumers';
import { parentPort, workerData } from 'node:worker_threads';
import { ANSWER_MARK, type ThemeJob } from './job.ts';

export const address = import.meta.url;

export async function main(): Promise<void> {
  const { answer } = await import('./answer.ts');
  if (parentPort) return parentPort.postMessage(await answer(workerData as ThemeJob));
  const reply = await answer((await json(process.stdin)) as ThemeJob);
  // Extensions may have left timers running.
  process.stdout.write(`${ANSWER_MARK}${JSON.stringify(reply)}\n`, () => process.exit(0));
}
