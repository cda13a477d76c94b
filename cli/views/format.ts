// Small things as people read them.
import type { RunStatus, Shortstat } from '../../client/index.ts';
import { formatDuration } from '../../common/duration.ts';
import type { Json } from '../../common/json.ts';
import type { Paint, Style } from '../terminal/style.ts';

export const number = (value: number): string => String(value).replace(/\B(?=(\d{3})+$)/g, ',');

export const count = (value: number, noun: string): string => `${number(value)} ${noun}${value === 1 ? '' : 's'}`;

export const between = (from: string, to: string): string => formatDuration(Date.parse(to) - Date.parse(from));

/** For a clock that ticks: whole seconds. */
export const clock = (ms: number): string => (ms < 1000 ? '0s' : formatDuration(ms - (ms % 1000)));

export const ago = (time: string): string => `${clock(Date.now() - Date.parse(time)).split(' ')[0]} ago`;

export function size(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return power === 0 ? `${bytes} B` : `${(bytes / 1024 ** power).toFixed(1)} ${'KMGT'[power - 1]}iB`;
}

export function changes({ files, insertions, deletions }: Shortstat): string {
  return files === 0 ? '' : `${count(files, 'file')} +${insertions} -${deletions}`;
}

export const textOf = (value: Json): string => (typeof value === 'string' ? value : JSON.stringify(value, null, 2));

const STATUS_COLOURS = {
  queued: 'dim',
  running: 'cyan',
  waiting: 'yellow',
  interrupted: 'yellow',
  paused: 'yellow',
  succeeded: 'green',
  failed: 'red',
  cancelled: 'dim',
} as const satisfies Record<RunStatus, keyof Style>;

/** Those that lists show: a queued run is seen only in its batch. */
export const RUN_STATUSES = Object.keys(STATUS_COLOURS).filter((status) => status !== 'queued');

export function statusCell(status: RunStatus, style: Style): { text: string; paint: Paint } {
  return { text: status, paint: style[STATUS_COLOURS[status]] };
}
