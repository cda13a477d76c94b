import { useEffect, useEffectEvent } from 'react';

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
