import { createRequire } from 'node:module';
import path from 'node:path';

/** The file that loads Bashkit's native code. */
export function bindingFile(): string {
  return path.join(path.dirname(createRequire(import.meta.url).resolve('@everruns/bashkit')), 'index.cjs');
}
