// Where `fetch_url` may go.
import net from 'node:net';
import { CapstanError } from '../../../common/errors.ts';
import type { Sandbox } from '../../../manifest/plan.ts';
import { NetworkPolicy } from '../../../sandbox/network/policy.ts';
import type { Environment } from '../../../system/paths.ts';

function ranges(family: 'ipv4' | 'ipv6', subnets: string[]): net.BlockList {
  const list = new net.BlockList();
  for (const [address, bits] of subnets.map((subnet) => subnet.split('/')))
    list.addSubnet(address!, Number(bits), family);
  return list;
}

/** This network, private, shared, loopback, link-local, special-purpose, multicast and reserved. */
const NOT_PUBLIC_V4 = ranges('ipv4', [
  ...['0.0.0.0/8', '10.0.0.0/8', '100.64.0.0/10', '127.0.0.0/8', '169.254.0.0/16', '172.16.0.0/12'],
  ...['192.0.0.0/24', '192.168.0.0/16', '198.18.0.0/15', '224.0.0.0/3'],
]);
const GLOBAL_V6 = ranges('ipv6', ['2000::/3']);
/** Teredo and 6to4 can carry any IPv4 address inside. */
const TUNNELS = ranges('ipv6', ['2001::/32', '2002::/16']);
/** IPv4 in IPv6's notation, and NAT64. */
const CARRIES_V4 = /^\[(?:::ffff|64:ff9b:):([\da-f]{1,4}):([\da-f]{1,4})\]$/;

export function isPublicAddress(address: string): boolean {
  if (net.isIPv4(address)) return !NOT_PUBLIC_V4.check(address, 'ipv4');
  if (!URL.canParse(`http://[${address}]`)) return false;
  const halves = CARRIES_V4.exec(new URL(`http://[${address}]`).hostname)?.slice(1);
  if (halves)
    return isPublicAddress(
      halves
        .map((hex) => parseInt(hex, 16))
        .flatMap((half) => [half >> 8, half & 255])
        .join('.'),
    );
  return GLOBAL_V6.check(address, 'ipv6') && !TUNNELS.check(address, 'ipv6');
}

const hasWildHost = (entry: string): boolean => /^(\w+:\/\/)?\*/.test(entry);

export class FetchPolicy {
  readonly #listed: NetworkPolicy;
  /** A wildcard covers names that anyone may point at any address, so it opens no private one. */
  readonly #named: NetworkPolicy;

  constructor(
    private readonly sandbox: Pick<Sandbox, 'type' | 'network'>,
    env: Environment,
    closed: readonly string[],
  ) {
    const entries = [...sandbox.network, ...(env.CAPSTAN_FETCH_ALLOW ?? '').split(/[\s,]+/).filter(Boolean)];
    this.#listed = new NetworkPolicy(entries, closed);
    this.#named = new NetworkPolicy(
      entries.filter((entry) => !hasWildHost(entry)),
      closed,
    );
  }

  /** Throws if the URL may not be fetched. Otherwise says which addresses it may lead to. */
  admit(url: URL): 'any' | 'public' {
    if (!/^https?:$/.test(url.protocol))
      throw new CapstanError(`Only http and https URLs can be fetched, not ${url.href}.`);
    if (this.#named.allowsUrl(url)) return 'any';
    if (this.sandbox.type === 'host' || this.#listed.allowsUrl(url)) return 'public';
    throw new CapstanError(
      `${url.href} is not allowed: in the ${this.sandbox.type} sandbox only what sandbox.network lists can be fetched.`,
    );
  }
}
