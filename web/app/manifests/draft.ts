// A manifest being edited. Until it is saved it is kept with the browser's tab, so that leaving the page loses nothing.
import { useEffect, useState } from 'react';
import type { ManifestFile } from '../../api.ts';
import { ApiError, get, post, withParams } from '../lib/api.ts';

/** A new file has no version. */
export type Base = Pick<ManifestFile, 'text'> & { version: string | null };

export interface Draft {
  text: string;
  setText: (text: string) => void;
  isDirty: boolean;
  /** Why the last save was refused, if the file on disk is not the one that was opened. */
  conflict: string | undefined;
  /** False on a conflict. `overwrite` replaces whatever is on disk now. */
  save: (path: string, overwrite: boolean) => Promise<boolean>;
  /** Drops the edits for what is on disk. */
  reload: (path: string) => Promise<void>;
}

const read = (path: string): Promise<ManifestFile> => get(withParams('/catalog/file', { path }));

export function useDraft(name: string, opened: Base): Draft {
  const key = `capstan-draft:${name}`;
  const [state, setState] = useState(
    () =>
      (JSON.parse(sessionStorage.getItem(key) ?? 'null') as { base: Base; text: string } | null) ?? {
        base: opened,
        text: opened.text,
      },
  );
  const [conflict, setConflict] = useState<string>();
  const { base, text } = state;
  const isDirty = text !== base.text;

  useEffect(() => {
    sessionStorage.removeItem(key);
    if (!isDirty) return;
    try {
      sessionStorage.setItem(key, JSON.stringify(state));
    } catch {
      // Too large to keep. The warning on leaving still stands.
    }
    const warn = (event: Event): void => event.preventDefault();
    addEventListener('beforeunload', warn);
    return () => removeEventListener('beforeunload', warn);
  }, [key, state, isDirty]);

  async function save(path: string, overwrite: boolean): Promise<boolean> {
    // A file that cannot be read is saved as a new one, which the server refuses if it is there after all.
    const version = overwrite ? ((await read(path).catch(() => null))?.version ?? null) : base.version;
    try {
      const saved = await post<ManifestFile>('/catalog/save', { path, text, version });
      sessionStorage.removeItem(key);
      setState((latest) => ({ ...latest, base: saved }));
      setConflict(undefined);
      return true;
    } catch (error) {
      if (!(error instanceof ApiError && error.status === 409)) throw error;
      setConflict(error.message);
      return false;
    }
  }

  async function reload(path: string): Promise<void> {
    const file = await read(path);
    setState({ base: file, text: file.text });
    setConflict(undefined);
  }

  return {
    text,
    setText: (next) => setState((latest) => ({ ...latest, text: next })),
    isDirty,
    conflict,
    save,
    reload,
  };
}
