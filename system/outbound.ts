// How Capstan's own requests leave the machine: to models, MCP servers, GitHub and downloads.
import type * as Undici from 'undici';
import { CapstanError } from '../common/errors.ts';
import { isLoopback } from '../common/url.ts';
import type { Environment } from './paths.ts';

/** As curl reads NO_PROXY: an entry stands for a host and all below it, and may name a port. */
function isExempt({ hostname, port }: URL, list: string): boolean {
  return list
    .toLowerCase()
    .split(/[\s,]+/)
    .some((entry) => {
      const domain = entry.replace(new RegExp(`^\\*?\\.|:${port || 443}$`, 'g'), '');
      return entry === '*' || `.${hostname}`.endsWith(`.${domain}`);
    });
}

/** The proxy for a URL, if it has one. Plain HTTP is for servers nearby, and goes to them directly. */
export function proxyFor(url: URL, env: Environment): string | undefined {
  const given = env.https_proxy || env.HTTPS_PROXY;
  if (!given || url.protocol !== 'https:' || isLoopback(url.hostname)) return undefined;
  if (isExempt(url, env.no_proxy || env.NO_PROXY || '')) return undefined;
  const proxy = given.includes('://') ? given : `http://${given}`;
  if (/^https?:/.test(proxy) && URL.canParse(proxy)) return proxy;
  // Not quoted, as it may hold a password.
  throw new CapstanError('HTTPS_PROXY is not an HTTP proxy. Set it to one like http://host:3128, or unset it.');
}

/** Many runs send no request, and need not wait for it. Once bundled, a CommonJS package has only a default export. */
const loadUndici = async (): Promise<typeof Undici> => (await import('undici')).default as unknown as typeof Undici;

/**
 * A `fetch` that heeds this process's HTTPS_PROXY, and bears this much silence from a server, where Node's own gives up
 * after five minutes. 0 is no limit.
 */
export function outboundFetch(silenceMs = 0): typeof fetch {
  const limits = { headersTimeout: silenceMs, bodyTimeout: silenceMs };
  const dispatchers = new Map<string | undefined, Undici.Dispatcher>();
  // The libraries that call this give an address, and all else in `init`.
  return async (address, init) => {
    const { Agent, fetch, ProxyAgent } = await loadUndici();
    const url = new URL(address instanceof Request ? address.url : address);
    const uri = proxyFor(url, process.env);
    if (!dispatchers.has(uri)) dispatchers.set(uri, uri ? new ProxyAgent({ ...limits, uri }) : new Agent(limits));
    const response: unknown = await fetch(url, { ...(init as Undici.RequestInit), dispatcher: dispatchers.get(uri) });
    return response as Response;
  };
}
