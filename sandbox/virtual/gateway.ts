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
  /** Shell functions that send the HTTP commands through it. */
  prelude: string;
  close(): void;
}

/**
 * Bashkit's own allow-list knows nothing of methods or wildcards. So it may reach only this loopback server,
 * which takes the real URL as its path and checks each request, and each hop of a redirect.
 */
export async function openGateway(
  policy: NetworkPolicy,
  methods: readonly string[],
  env: Environment,
  report: (line: string) => void,
): Promise<Gateway> {
  const password = randomUUID();
  const allowedMethods = new Set(['GET', 'HEAD', ...methods.map((method) => method.toUpperCase())]);
  const proxy = await startProxy({ policy, env, access: { password }, onRefusal: (url) => report(refusal(url)) });

  /** Where redirects to another site led. To curl every hop is the gateway, so it would send credentials along. */
  const elsewhere = new Set<string>();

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
    const redirected = elsewhere.delete(target.href);
    if (redirected) {
      delete headers.authorization;
      delete headers.cookie;
    }
    const route = { host: '127.0.0.1', port: proxy.port, path: target.href, agent: false };
    const onward = http.request({ ...route, method: request.method, headers }, (reply) => {
      const { location } = reply.headers;
      if (location && reply.statusCode! >= 300 && URL.canParse(location, target.href)) {
        const next = new URL(location, target);
        next.hash = '';
        if (redirected || next.origin !== target.origin) elsewhere.add(next.href);
        reply.headers.location = url + next.href;
      }
      pipeline(reply, response.writeHead(reply.statusCode!, reply.headers), () => {});
    });
    request.pipe(onward).on('error', () => response.destroy());
  });
  const listener = await listen(server);
  const url = `http://127.0.0.1:${listener.port}/${password}/`;
  return {
    url,
    prelude: httpFunctions(url),
    close() {
      listener.close();
      proxy.close();
    },
  };
}

/** For each command, its short options that stand alone and those that take a value. */
const SHORT_OPTIONS = {
  curl: { flags: 'sSfLIikv', valued: 'XHdoAewumFb' },
  wget: { flags: 'q', valued: 'OUtT' },
  http: { flags: 'vjf', valued: 'o' },
};

/** Long options whose value can be a URL that is not the one to fetch. */
const DATA_OPTIONS = '--data|--data-*|--json|--referer|--user-agent|--post-data';

/**
 * Shell functions that send the URLs given to the HTTP commands through the gateway.
 * They also take apart joined options such as `-fsSL` and `-XPOST`, which Bashkit would ignore without a word.
 */
function httpFunctions(gateway: string): string {
  const functions = Object.entries(SHORT_OPTIONS).map(
    ([command, { flags, valued }]) => `${command}() {
      local word previous=
      local -a words=()
      for word in "$@"; do
        case "$previous" in
          -[${valued}]|${DATA_OPTIONS}) ;;
          *)
            while [[ "$word" == -[${flags}]?* ]]; do words+=("\${word:0:2}"); word="-\${word:2}"; done
            case "$word" in
              -[${valued}]?*) words+=("\${word:0:2}"); word="\${word:2}" ;;
              http://*|https://*) word="${gateway}$word" ;;
            esac ;;
        esac
        words+=("$word")
        previous="$word"
      done
      command ${command} "\${words[@]}"
    }
    export -f ${command}`,
  );
  return functions.join('\n');
}
