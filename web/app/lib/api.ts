// Requests to the server. The token is kept for this origin alone, and sent in a header.
import { useSyncExternalStore } from 'react';

const TOKEN_KEY = 'capstan-token';
const LOCKED_EVENT = 'capstan-locked';
let isLocked = false;

export class ApiError extends Error {
  constructor(
    message: string,
    readonly status: number,
  ) {
    super(message);
  }
}

export function takeTokenFromAddress(): void {
  const address = new URL(location.href);
  const token = address.searchParams.get('token');
  if (token === null) return;
  localStorage.setItem(TOKEN_KEY, token);
  address.searchParams.delete('token');
  history.replaceState(null, '', address);
}

function onLocked(listener: () => void): () => void {
  addEventListener(LOCKED_EVENT, listener);
  return () => removeEventListener(LOCKED_EVENT, listener);
}

/** Whether the server has refused the token. */
export const useIsLocked = (): boolean => useSyncExternalStore(onLocked, () => isLocked);

export type Params = Record<string, string | number | null | undefined>;

export function withParams(path: string, params: Params): string {
  const pairs = Object.entries(params).filter(([, value]) => value !== null && value !== undefined && value !== '');
  const query = new URLSearchParams(pairs.map(([name, value]) => [name, String(value)])).toString();
  return query ? `${path}?${query}` : path;
}

async function send(path: string, init: RequestInit = {}): Promise<Response> {
  const headers = { Authorization: `Bearer ${localStorage.getItem(TOKEN_KEY)}`, 'Content-Type': 'application/json' };
  const response = await fetch(`/api${path}`, { ...init, headers }).catch(() => {
    throw new ApiError('Capstan cannot be reached. Check that "capstan ui" is still running.', 0);
  });
  if (response.ok) return response;
  if (response.status === 401) {
    isLocked = true;
    dispatchEvent(new Event(LOCKED_EVENT));
  }
  const { error } = (await response.json().catch(() => ({}))) as { error?: string };
  throw new ApiError(error ?? `The server answered with status ${response.status}.`, response.status);
}

export async function get<T>(path: string, signal?: AbortSignal): Promise<T> {
  return (await send(path, { signal })).json() as Promise<T>;
}

export async function post<T>(path: string, body: unknown = {}, signal?: AbortSignal): Promise<T> {
  return (await send(path, { method: 'POST', body: JSON.stringify(body), signal })).json() as Promise<T>;
}

export async function getBlob(path: string, signal?: AbortSignal): Promise<Blob> {
  return (await send(path, { signal })).blob();
}
