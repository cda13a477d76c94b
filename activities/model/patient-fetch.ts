import { Agent, fetch as undiciFetch, type RequestInit } from 'undici';

/** A `fetch` that bears this much silence from a server, where Node's own gives up after five minutes. 0 is no limit. */
export function patientFetch(silenceMs: number): typeof fetch {
  const dispatcher = new Agent({ headersTimeout: silenceMs, bodyTimeout: silenceMs });
  return (url, init) => undiciFetch(url, { ...(init as RequestInit), dispatcher });
}
