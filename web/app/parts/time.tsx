import { useEffect, useState, type ReactNode } from 'react';
import { ago, duration } from '../lib/format.ts';

function useNow(everyMs: number | null): number {
  const [now, setNow] = useState(Date.now);
  useEffect(() => {
    if (everyMs === null) return;
    const timer = setInterval(() => setNow(Date.now()), everyMs);
    return () => clearInterval(timer);
  }, [everyMs]);
  return now;
}

export function Ago({ time }: { time: string }): ReactNode {
  return (
    <time dateTime={time} title={new Date(time).toLocaleString()}>
      {ago(time, useNow(20_000))}
    </time>
  );
}

/** Ticks until there is an end. */
export function Elapsed({ from, to }: { from: string; to: string | null }): ReactNode {
  const now = useNow(to ? null : 1000);
  return <span className="figure">{duration((to ? Date.parse(to) : now) - Date.parse(from))}</span>;
}
