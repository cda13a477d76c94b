import { randomUUID } from 'node:crypto';
import type { SlowWork } from '../../store/runs.ts';

/** Whoever follows the run then hears of the work within its first second. */
const QUIET_MS = 700;
const REPEAT_MS = 300;

/** Takes how much of some work is done, from 0 to 1. */
export type OnProgress = (fraction: number) => void;

/** Runs work, and says what it is if it takes long. A text that is costly to make is asked for only then. */
export type Announce = <T>(
  text: string | (() => Promise<string>),
  work: (onProgress: OnProgress) => Promise<T>,
) => Promise<T>;

/** @param report Is called again and again while slow work lasts, and with null at its end. It may fail. */
export function announcer(report?: (id: string, work: SlowWork | null) => Promise<void>): Announce {
  return async (text, work) => {
    if (!report) return work(() => {});
    const id = randomUUID();
    let percent: number | null = null;
    let [isOver, told] = [false, undefined as Promise<void> | undefined];
    const tell = async (): Promise<void> => {
      if (typeof text !== 'string') text = await text();
      if (!isOver) await report(id, { text, percent });
      if (!isOver) timer = setTimeout(tick, REPEAT_MS);
    };
    const tick = (): void => void (told = tell().catch(() => {}));
    let timer = setTimeout(tick, QUIET_MS);
    try {
      return await work((fraction) => (percent = Math.floor(Math.min(fraction, 1) * 100)));
    } finally {
      isOver = true;
      clearTimeout(timer);
      await told?.then(() => report(id, null)).catch(() => {});
    }
  };
}

export const describeFiles = (count: number): string => `${count.toLocaleString('en')} file${count === 1 ? '' : 's'}`;

export const describeBytes = (bytes: number): string => `${Math.ceil(bytes / 1e6).toLocaleString('en')} MB`;
