import type { Duplex } from 'node:stream';
import { createHttpProxyServer } from '@anthropic-ai/sandbox-runtime/dist/sandbox/http-proxy.js';
import { resolveParentProxy } from '@anthropic-ai/sandbox-runtime/dist/sandbox/parent-proxy.js';
import { createResolvedAddressGuard } from '@anthropic-ai/sandbox-runtime/dist/sandbox/resolved-address-guard.js';
import type { Environment } from '../../system/paths.ts';
import { listen, type Listener } from './listen.ts';
import type { NetworkPolicy } from './policy.ts';

export interface ProxyOptions {
  policy: NetworkPolicy;
  /** The worker's environment, whose own proxy settings apply further on. */
  env: Environment;
  /** A private Unix socket, or a loopback port that asks for a password. */
  access: { socketFile: string } | { password: string };
  onRefusal(target: string): void;
}

/** An HTTP proxy for one step. The library's manager has one for a whole process, whose permissions steps would share. */
export function startProxy(options: ProxyOptions): Promise<Listener> {
  const { policy, env, access } = options;
  const tunnels = new WeakSet<Duplex>();
  const decide = (allowed: boolean, target: string): boolean => {
    if (!allowed) options.onRefusal(target);
    return allowed;
  };
  // Keeps an allowed name from resolving to this machine or to a cloud's metadata service.
  const guard = createResolvedAddressGuard();
  const http = env.HTTP_PROXY ?? env.http_proxy ?? '';
  const server = createHttpProxyServer({
    filter: (port, host, socket) => !tunnels.has(socket) || decide(policy.allowsTunnel(host, port), `${host}:${port}`),
    filterRequest: ({ url }) =>
      Promise.resolve({ action: decide(policy.allowsUrl(new URL(url)), url) ? 'allow' : 'deny' }),
    lookupFor: (port) => guard.lookupFor(port),
    parentProxy: resolveParentProxy({
      http,
      https: env.HTTPS_PROXY ?? env.https_proxy ?? http,
      noProxy: env.NO_PROXY ?? env.no_proxy ?? '',
    }),
    proxyAuthToken: 'password' in access ? access.password : undefined,
  });
  server.prependListener('connect', (_request, socket: Duplex) => tunnels.add(socket));
  return listen(server, 'socketFile' in access ? access.socketFile : undefined);
}
