import { isIP } from 'node:net';
import { CapstanError } from '../../../common/errors.ts';

interface Rule {
  /** A name, an address, `*.name` or `*`. */
  host: string;
  /** Null allows any. */
  port: number | null;
  scheme: string | null;
  /** Without a final slash, so empty for a whole site. */
  path: string;
}

const portOf = (url: URL): number => Number(url.port || (url.protocol === 'https:' ? 443 : 80));
const bareHost = (host: string): string => host.toLowerCase().replace(/^\[|\]$|\.$/g, '');
const isLocalName = (host: string): boolean => host === 'localhost' || host.endsWith('.localhost');
const isLoopback = (host: string): boolean => isLocalName(host) || host === '::1' || /^127\.[\d.]+$/.test(host);

function parseRule(entry: string): Rule {
  const hasScheme = entry.includes('://');
  // A scheme with no default port keeps a written `:80`.
  const [written, url] = [hasScheme ? entry : `any://${entry}`, hasScheme ? entry : `http://${entry}`].map((text) =>
    URL.canParse(text) ? new URL(text) : undefined,
  );
  if (!written || !url || !/^https?:$/.test(url.protocol) || url.username || url.search) {
    throw new CapstanError(
      `"${entry}" in sandbox.network is neither a host nor a URL prefix. Write it like registry.example.com, *.example.com, localhost:8080 or https://example.com/api/.`,
    );
  }
  return {
    host: bareHost(url.hostname),
    port: hasScheme || written.port ? portOf(url) : null,
    scheme: hasScheme ? url.protocol : null,
    path: url.pathname.replace(/\/\**$|\*+$/, ''),
  };
}

/** A wildcard never opens this machine or a bare address: those have to be listed. */
function matchesHost(pattern: string, host: string): boolean {
  if (pattern !== '*' && !pattern.startsWith('*.')) return pattern === host;
  return host.endsWith(pattern.slice(1)) && !isIP(host) && !isLocalName(host);
}

function matchesPath(prefix: string, path: string): boolean {
  // A server that decodes these could read the path as one outside the prefix.
  const climbs = /(^|\/|%2f|%5c)(\.|%2e){2}($|[/;]|%2f|%5c)/i.test(path);
  return prefix === '' || (!climbs && (path === prefix || path.startsWith(`${prefix}/`)));
}

/** What one step may reach. */
export class NetworkPolicy {
  readonly #rules: Rule[];
  readonly #closed: Rule[];

  /** `closed` lists `host:port` addresses that stay out of reach whatever `allowed` says. */
  constructor(allowed: readonly string[], closed: readonly string[]) {
    this.#rules = allowed.map(parseRule);
    this.#closed = closed.map((address) => parseRule(address.replace(/^\w+:\/\//, '')));
  }

  get listsLoopback(): boolean {
    return this.#rules.some((rule) => isLoopback(rule.host));
  }

  allowsUrl(url: URL): boolean {
    return this.#rulesFor(url.hostname, portOf(url)).some(
      (rule) => (rule.scheme ?? url.protocol) === url.protocol && matchesPath(rule.path, url.pathname),
    );
  }

  /** Nothing in a tunnel can be seen, so a prefix opens its whole host for HTTPS, and no tunnel for plain HTTP. */
  allowsTunnel(host: string, port: number): boolean {
    return this.#rulesFor(host, port).some((rule) => rule.path === '' || (rule.scheme !== 'http:' && port !== 80));
  }

  #rulesFor(written: string, port: number): Rule[] {
    const host = bareHost(written);
    // This machine has many addresses, so a closed local port is closed on every one.
    const isClosed = (closed: Rule): boolean =>
      (closed.port ?? port) === port &&
      (closed.host === host || (isLoopback(closed.host) && (isLocalName(host) || isIP(host) > 0)));
    if (this.#closed.some(isClosed)) return [];
    return this.#rules.filter((rule) => matchesHost(rule.host, host) && (rule.port ?? port) === port);
  }
}

/** The line that a step's standard error gets for a refused request. */
export function refusal(target: string): string {
  return `capstan: the sandbox does not allow ${target}. List what the step needs under sandbox.network.\n`;
}
