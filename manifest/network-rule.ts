// An entry of a sandbox's `network`.

export interface NetworkRule {
  /** A name, an address, `*.name` or `*`. */
  host: string;
  /** Null allows any. */
  port: number | null;
  scheme: string | null;
  /** Without a final slash, so empty for a whole site. */
  path: string;
}

export const portOf = (url: URL): number => Number(url.port || (url.protocol === 'https:' ? 443 : 80));
export const bareHost = (host: string): string => host.toLowerCase().replace(/^\[|\]$|\.$/g, '');

export function notARule(entry: string): string {
  return `"${entry}" is not one host or URL prefix. Write each like registry.example.com, *.example.com, localhost:8080 or https://example.com/api/.`;
}

/** Undefined for an entry that is neither a host nor a URL prefix. */
export function parseNetworkRule(entry: string): NetworkRule | undefined {
  const hasScheme = entry.includes('://');
  // A scheme with no default port keeps a written `:80`.
  const [written, url] = [hasScheme ? entry : `any://${entry}`, hasScheme ? entry : `http://${entry}`].map((text) =>
    URL.canParse(text) ? new URL(text) : undefined,
  );
  if (!written || !url || !/^https?:$/.test(url.protocol) || url.username || url.search || url.hostname.includes(','))
    return undefined;
  return {
    host: bareHost(url.hostname),
    port: hasScheme || written.port ? portOf(url) : null,
    scheme: hasScheme ? url.protocol : null,
    path: url.pathname.replace(/\/\**$|\*+$/, ''),
  };
}
