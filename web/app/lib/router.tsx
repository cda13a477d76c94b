// The address is the page's state, so that every view can be linked to and Back works.
import {
  type ComponentProps,
  type MouseEvent,
  type ReactNode,
  useEffect,
  useEffectEvent,
  useMemo,
  useSyncExternalStore,
} from 'react';
import { type Params, withParams } from './api.ts';

function onAddress(listener: () => void): () => void {
  addEventListener('popstate', listener);
  return () => removeEventListener('popstate', listener);
}

export function useAddress(): URL {
  const href = useSyncExternalStore(onAddress, () => location.href);
  return useMemo(() => new URL(href), [href]);
}

export const useParam = (name: string): string | null => useAddress().searchParams.get(name);

/** This page's address with some parameters changed. Null removes one. */
export function changedAddress(params: Params): string {
  return withParams(location.pathname, { ...Object.fromEntries(new URLSearchParams(location.search)), ...params });
}

export function navigate(to: string, { replace = false } = {}): void {
  const before = location.pathname;
  history[replace ? 'replaceState' : 'pushState'](null, '', to);
  dispatchEvent(new PopStateEvent('popstate'));
  if (location.pathname === before) return;
  scrollTo(0, 0);
  // The link that had the focus may be gone with its page.
  requestAnimationFrame(() => {
    if (document.activeElement === document.body) document.getElementById('main')?.focus({ preventScroll: true });
  });
}

export function Link({ to, current, ...rest }: ComponentProps<'a'> & { to: string; current?: boolean }): ReactNode {
  function onClick(event: MouseEvent): void {
    if (event.button !== 0 || event.metaKey || event.ctrlKey || event.shiftKey || event.altKey) return;
    event.preventDefault();
    navigate(to);
  }
  return <a href={to} aria-current={current ? 'page' : undefined} onClick={onClick} {...rest} />;
}

export function useTitle(...parts: (string | null | undefined)[]): void {
  const title = [...parts.filter(Boolean), 'Capstan'].join(' · ');
  useEffect(() => {
    document.title = title;
  }, [title]);
}

export const runAddress = (id: string): string => `/runs/${encodeURIComponent(id)}`;

export const batchAddress = (id: string): string => `/batches/${encodeURIComponent(id)}`;

/** Handles a key anywhere on the page: `mod+s` with Ctrl or ⌘, and a bare one only outside fields. */
export function useShortcut(shortcut: string, handle: () => void): void {
  const onKey = useEffectEvent((event: KeyboardEvent) => {
    const hasModifier = event.ctrlKey || event.metaKey;
    if (`${hasModifier ? 'mod+' : ''}${event.key}` !== shortcut || event.altKey) return;
    if (!hasModifier && (event.target as Element).closest('input, textarea, select, [contenteditable]')) return;
    event.preventDefault();
    handle();
  });
  useEffect(() => {
    addEventListener('keydown', onKey);
    return () => removeEventListener('keydown', onKey);
  }, []);
}
