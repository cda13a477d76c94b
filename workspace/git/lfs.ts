// Git LFS pointers, and the content that stands in for them in a working tree.
import { createHash } from 'node:crypto';
import path from 'node:path';
import type { Objects, Oid } from './objects.ts';

export interface Pointer {
  /** The content's SHA-256. */
  oid: string;
  bytes: number;
}

const LARGEST_POINTER_BYTES = 1024;
const POINTER = /^version https:\/\/git-lfs\S+\n(?:ext-.*\n)*oid sha256:([0-9a-f]{64})\nsize (\d+)\n/;

export function parsePointer(content: Buffer): Pointer | undefined {
  const [, oid, bytes] = POINTER.exec(content.toString('latin1', 0, LARGEST_POINTER_BYTES)) ?? [];
  return oid ? { oid, bytes: Number(bytes) } : undefined;
}

/** Where a repository keeps a pointer's content. */
export const lfsObjectPath = (gitDir: string, oid: string): string =>
  path.join(gitDir, 'lfs/objects', oid.slice(0, 2), oid.slice(2, 4), oid);

export async function isContentOf(objects: Objects, blob: Oid, pointer: Pointer): Promise<boolean> {
  const hash = createHash('sha256');
  await objects.stream(blob, (chunk) => hash.update(chunk));
  return hash.digest('hex') === pointer.oid;
}
