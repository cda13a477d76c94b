import { randomUUID } from 'node:crypto';
import http from 'node:http';
import { pipeline } from 'node:stream';
import type { Environment } from '../../system/paths.ts';
import { listen } from '../network/listen.ts';
import { type NetworkPolicy, refusal } from '../network/policy.ts';
import { startProxy } from '../network/proxy.ts';

export interface Gateway {
  /** The only URL prefix that the interpreter may reach. */
  url: string;
  close(): void;
}

/** A loopback server for the shell's curl and wget. It takes the real URL as its path, and checks each request. */
export async function openGateway(
  policy: NetworkPolicy,
  methods: readonly string[],
  env: Environment,
  report: (line: string) => void,
): Promise<Gateway> {
  const password = randomUUID();
  const allowedMethods = new Set(['GET', 'HEAD', ...methods.map((method) => method.toUpperCase())]);
  const proxy = await startProxy({ policy, env, access: { password }, onRefusal: (url) => report(refusal(url)) });

  function admit({ url = '', method = '' }: http.IncomingMessage): URL | undefined {
    const written = url.slice(password.length + 2);
    if (!url.startsWith(`/${password}/`) || !URL.canParse(written)) return undefined;
    const target = new URL(written);
    if (!policy.allowsUrl(target)) report(refusal(written));
    else if (allowedMethods.has(method)) return target;
    else report(`capstan: the sandbox does not allow ${method} requests. List the method under sandbox.methods.\n`);
  }

  const server = http.createServer((request, response) => {
    const target = admit(request);
    // An HTTP error would leave curl's exit code at 0.
    if (!target) return void response.destroy();
    const headers = { ...request.headers, 'proxy-authorization': `Basic ${btoa(`step:${password}`)}` };
    const route = { host: '127.0.0.1', port: proxy.port, path: target.href, agent: false };
    const onward = http.request({ ...route, method: request.method, headers }, (reply) => {
      pipeline(reply, response.writeHead(reply.statusCode!, reply.statusMessage, reply.rawHeaders), () => {});
    });
    request.pipe(onward).on('error', () => response.destroy());
  });
  const listener = await listen(server);
  const url = `http://127.0.0.1:${listener.port}/${password}/`;
  return {
    url,
    close() {
      listener.close();
      proxy.close();
    },
  };
}
