import { StoreError } from './backend.ts';

/** Passes a stored document through if this release can read it. */
export function readable<T extends { format: number }>(document: T, newest: number, what: string): T {
  if (document.format <= newest) return document;
  throw new StoreError(`This ${what} has format ${document.format}, from a newer Capstan. Upgrade to open it.`, false);
}
