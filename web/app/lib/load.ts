// Hooks for reading from the server and for acting on it.
import { useEffect, useEffectEvent, useState } from 'react';
import { messageOf } from '../../../common/errors.ts';
import { get, post } from './api.ts';

export interface Loaded<T> {
  data: T | undefined;
  error: string | undefined;
  /** Whether these belong to the latest request. */
  isCurrent: boolean;
}

interface LoadOptions {
  /** Loads again this long after each answer, while the page is visible. */
  everyMs?: number | false;
  /** Loads again when this changes. */
  revision?: unknown;
  /** Waits for typing to pause. */
  delayMs?: number;
  /** Shows the last key's data until the new key's has come. */
  keepOld?: boolean;
}

/** Loads whenever `key` changes; nothing while it is null. A refresh that fails leaves the data beside its error. */
export function useLoad<T>(
  key: string | null,
  load: (signal: AbortSignal) => Promise<T>,
  { everyMs, revision, delayMs = 0, keepOld = false }: LoadOptions = {},
): Loaded<T> {
  const [state, setState] = useState<{ key?: string; data?: T; error?: string }>({});
  const loadLatest = useEffectEvent(load);
  useEffect(() => {
    if (key === null) return;
    const controller = new AbortController();
    const { signal } = controller;
    let timer = setTimeout(() => void refresh(true), delayMs);
    async function refresh(isFirst: boolean): Promise<void> {
      try {
        if (isFirst || !document.hidden) {
          const data = await loadLatest(signal);
          if (!signal.aborted) setState({ key: key!, data });
        }
      } catch (error) {
        if (!signal.aborted)
          setState((old) => ({ key: key!, data: old.key === key ? old.data : undefined, error: messageOf(error) }));
      }
      if (everyMs && !signal.aborted) timer = setTimeout(() => void refresh(false), everyMs);
    }
    return () => {
      controller.abort();
      clearTimeout(timer);
    };
  }, [key, everyMs, revision, delayMs]);
  const isCurrent = state.key === key;
  const isShown = isCurrent || (keepOld && key !== null);
  return { data: isShown ? state.data : undefined, error: isShown ? state.error : undefined, isCurrent };
}

export function useGet<T>(path: string | null, options?: LoadOptions): Loaded<T> {
  return useLoad(path, (signal) => get<T>(path!, signal), options);
}

/** For a check that changes nothing, asked again as its subject is edited. */
export function useCheck<T>(path: string | null, body: unknown): Loaded<T> {
  const key = path && JSON.stringify([path, body]);
  return useLoad(key, (signal) => post<T>(path!, body, signal), { delayMs: 150, keepOld: true });
}

export interface Action {
  run: (work: () => Promise<unknown>) => void;
  isBusy: boolean;
  error: string | undefined;
}

/** Runs one piece of work at a time, and keeps the last one's error. */
export function useAction(): Action {
  const [state, setState] = useState<{ isBusy: boolean; error?: string }>({ isBusy: false });
  function run(work: () => Promise<unknown>): void {
    if (state.isBusy) return;
    setState({ isBusy: true });
    work().then(
      () => setState({ isBusy: false }),
      (error: unknown) => setState({ isBusy: false, error: messageOf(error) }),
    );
  }
  return { run, isBusy: state.isBusy, error: state.error };
}
