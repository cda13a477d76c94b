import { useState } from 'react';

/** State that outlives its view: in `sessionStorage` until the browser's tab closes, in `localStorage` for good. */
export function useKept<T>(storage: Storage, name: string): [T | undefined, (value: T | undefined) => void] {
  const key = `capstan-${name}`;
  const [value, setValue] = useState<T | undefined>(
    () => (JSON.parse(storage.getItem(key) ?? 'null') as T | null) ?? undefined,
  );
  function keep(next: T | undefined): void {
    setValue(next);
    storage.removeItem(key);
    try {
      if (next !== undefined) storage.setItem(key, JSON.stringify(next));
    } catch {
      // Too large to keep. It lasts as long as its view.
    }
  }
  return [value, keep];
}
