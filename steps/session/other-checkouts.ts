// An output may hold an absolute path, which a parallel item or a resumed run then follows out of its own checkout.

/** What tells one checkout's path from another's, in any worker's home. */
const CHECKOUT = /\/workspaces\/[^/\s]+\/slots\/[^/\s]+\//g;

export const OTHER_CHECKOUT =
  'was given a path in another checkout, and what it changes there can be lost. ' +
  'Parallel items and resumed runs have checkouts of their own, so pass paths that are relative to the repository.';

export function namesOtherCheckout(texts: string[], own: string): boolean {
  for (const text of texts) for (const [place] of text.matchAll(CHECKOUT)) if (!own.includes(place)) return true;
  return false;
}
