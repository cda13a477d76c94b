import path from 'node:path';
import { readable } from '../../store/documents.ts';

/** A shell between two calls. */
export interface SavedShell {
  /** Bashkit's snapshot, in base64: variables, functions and the files outside the repositories. */
  snapshot: string;
  cwd: string;
}

interface Stored extends SavedShell {
  format: 1;
  /** Where the workspace was. After a crash it can be somewhere else. */
  workspace: string;
}

export function encodeState(saved: SavedShell, workspace: string): Uint8Array {
  return Buffer.from(JSON.stringify({ format: 1, workspace, ...saved } satisfies Stored));
}

export function decodeState(state: Uint8Array, workspace: string): SavedShell {
  const stored = readable(JSON.parse(Buffer.from(state).toString()) as Stored, 1, 'virtual shell');
  const moved = `${stored.cwd}/`.startsWith(`${stored.workspace}/`);
  const cwd = moved ? path.join(workspace, stored.cwd.slice(stored.workspace.length)) : stored.cwd;
  return { snapshot: stored.snapshot, cwd };
}
