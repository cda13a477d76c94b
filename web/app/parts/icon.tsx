import type { ReactNode } from 'react';

const RING = 'M8 1.75a6.25 6.25 0 1 0 0 12.5 6.25 6.25 0 0 0 0-12.5';
const dot = (x: number, y: number): string => `M${x} ${y - 1.75}a1.75 1.75 0 1 0 0 3.5 1.75 1.75 0 0 0 0-3.5`;

/** Strokes on a grid of 16. */
const PATHS = {
  succeeded: `${RING}M5.3 8.2l1.9 1.9 3.5-4`,
  failed: `${RING}M5.8 5.8l4.4 4.4m0-4.4-4.4 4.4`,
  running: 'M8 1.75A6.25 6.25 0 1 1 1.75 8',
  waiting: `${RING}M6.4 5.7v4.6m3.2-4.6v4.6`,
  interrupted: `${RING}M8 4.9v3.6m0 2.4v.1`,
  cancelled: `${RING}M3.7 12.3l8.6-8.6`,
  paused: `${RING}M8 1.75v12.5`,
  pending: RING,
  queued: RING,
  dropped: `${RING}M5.2 8h5.6`,
  inherited: `${RING}M5.2 8h5.4M8.4 5.6 10.8 8l-2.4 2.4`,
  play: 'M4.5 2.8v10.4L13 8z',
  resume: 'M2.5 2.5v3.5H6M2.8 6A5.6 5.6 0 1 1 2.6 9.5',
  search: 'M7 2.25a4.75 4.75 0 1 0 0 9.5 4.75 4.75 0 0 0 0-9.5M10.5 10.5 14 14',
  external: 'M5 11l6-6M6 4.75h5.25V10',
  download: 'M8 2.5v8M4.8 7.4 8 10.6l3.2-3.2M3 13.5h10',
  branch: `${dot(4.5, 12.5)}${dot(11.5, 4)}M4.5 2v8.7M11.5 5.8c0 3.5-3 4.2-7 4.2`,
  pull: `${dot(4, 3.5)}${dot(4, 12.5)}${dot(12, 12.5)}M4 5.3v5.4M12 10.7V5.5a2 2 0 0 0-2-2H8`,
  folder: 'M1.75 3.25h4.5l1.5 1.75h6.5v7.75H1.75z',
  file: 'M3.5 1.75h5.5l3.5 3.5v9h-9zM8.75 2v3.5h3.5',
  clock: `${RING}M8 4.8V8l2.2 1.4`,
  spark: 'M8 2c.5 3.5 2.5 5.5 6 6-3.5.5-5.5 2.5-6 6-.5-3.5-2.5-5.5-6-6 3.5-.5 5.5-2.5 6-6',
  chevron: 'M6 3.5 10.5 8 6 12.5',
  plus: 'M8 3v10M3 8h10',
  minus: 'M3 8h10',
  close: 'M4 4l8 8m0-8-8 8',
  lock: 'M3.25 7h9.5v7h-9.5zM5.25 7V4.75a2.75 2.75 0 0 1 5.5 0V7',
  system: 'M1.75 2.75h12.5v8.5H1.75zM5.5 14h5',
  light:
    'M8 5.25a2.75 2.75 0 1 0 0 5.5 2.75 2.75 0 0 0 0-5.5M8 1v1.5m0 11V15M1 8h1.5m11 0H15M3 3l1.1 1.1m7.8 7.8L13 13M3 13l1.1-1.1m7.8-7.8L13 3',
  dark: 'M13.75 9.5A6 6 0 1 1 6.5 2.25a5.2 5.2 0 0 0 7.25 7.25',
};

export type IconName = keyof typeof PATHS;

/** Without a `label` it is decoration. */
export function Icon({ name, label }: { name: IconName; label?: string }): ReactNode {
  return (
    <svg className={`icon icon-${name}`} viewBox="0 0 16 16" role="img" aria-label={label} aria-hidden={!label}>
      <path d={PATHS[name]} />
    </svg>
  );
}
