import { isIP } from 'node:net';
import { CapstanError } from '../../common/errors.ts';
import { isLoopback } from '../../common/url.ts';
import { bareHost, type NetworkRule, notARule, parseNetworkRule, portOf } from '../../manifest/network-rule.ts';

const isLocalName = (host: string): boolean => host === 'localhost' || host.endsWith('.localhost');
const isThisMachine = (host: string): boolean => isLocalName(host) || isLoopback(host);

function parseRule(entry: string): NetworkRule {
  const rule = parseNetworkRule(entry);
  if (!rule) throw new CapstanError(notARule(entry));
  return rule;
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
  readonly #rules: NetworkRule[];
  readonly #closed: NetworkRule[];

  /** `closed` lists `host:port` addresses that stay out of reach whatever `allowed` says. */
  constructor(allowed: readonly string[], closed: readonly string[]) {
    this.#rules = allowed.map(parseRule);
    this.#closed = closed.map((address) => parseRule(address.replace(/^\w+:\/\//, '')));
  }

  get listsLoopback(): boolean {
    return this.#rules.some((rule) => isThisMachine(rule.host));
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

  #rulesFor(written: string, port: number): NetworkRule[] {
    const host = bareHost(written);
    // This machine has many addresses, so a closed local port is closed on every one.
    const isClosed = (closed: NetworkRule): boolean =>
      (closed.port ?? port) === port &&
      (closed.host === host || (isThisMachine(closed.host) && (isLocalName(host) || isIP(host) > 0)));
    if (this.#closed.some(isClosed)) return [];
    return this.#rules.filter((rule) => matchesHost(rule.host, host) && (rule.port ?? port) === port);
  }
}

/** The line that a step's standard error gets for a refused request. */
export function refusal(target: string): string {
  return `capstan: the sandbox does not allow ${target}. List what the step needs under sandbox.network.\n`;
}
