// A list of open requests is sent at each change, and every copy stays in a history. Were each whole, a history would
// grow with the square of their number, so those that the receiver has already go by their id alone.

interface Request {
  request: string;
}

export type Abridged<R extends Request> = (R | string)[];

export function abridge<R extends Request>(requests: R[], sentBefore: R[]): Abridged<R> {
  const known = new Set(sentBefore.map(({ request }) => request));
  return requests.map((open) => (known.has(open.request) ? open.request : open));
}

export function restore<R extends Request>(abridged: Abridged<R>, sentBefore: R[]): R[] {
  const known = new Map(sentBefore.map((open) => [open.request, open]));
  return abridged.flatMap((open) => (typeof open === 'string' ? (known.get(open) ?? []) : open));
}
