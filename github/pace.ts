// Keeps requests that create content within GitHub's secondary limits, across all the workers of a store.
import { setTimeout as sleep } from 'node:timers/promises';
import { formatDuration } from '../common/duration.ts';
import { type Backend, hashOf } from '../store/index.ts';
import type { GitHub } from './connect.ts';

/** GitHub asks for a second between writes, and allows 80 a minute and 500 an hour. */
const LIMITS = { gapMs: 1050, most: 500, windowMs: 3_600_000 };

/** Takes the next numbered turn, and gives the time from which it may be used. */
export async function claimTurn(backend: Backend, api: string, limits = LIMITS): Promise<number> {
  const folder = `pace/${hashOf(api).slice(0, 16)}`;
  const keyOf = (turn: number): string => `${folder}/${String(turn).padStart(12, '0')}`;
  const timeOf = async (turn: number): Promise<number> => Number(await backend.read(keyOf(turn))) || -Infinity;
  for (let turn = Number((await backend.names(folder)).at(-1) ?? 0) + 1; ; turn++) {
    const oldest = Math.max(0, turn - limits.most);
    const time = Math.max(
      Date.now(),
      (await timeOf(turn - 1)) + limits.gapMs,
      (await timeOf(oldest)) + limits.windowMs,
    );
    if (!(await backend.write(keyOf(turn), String(time), { ifAbsent: true }))) continue;
    await backend.remove(keyOf(oldest));
    return time;
  }
}

export async function awaitTurn(github: GitHub, backend: Backend): Promise<void> {
  const { address, signal } = github;
  const ms = (await claimTurn(backend, address.api)) - Date.now();
  if (ms > 10_000) github.note(`Waiting ${formatDuration(ms)}, to keep within GitHub's limit on new content.`);
  if (ms > 0) await sleep(ms, undefined, { signal }).catch(() => signal.throwIfAborted());
}
