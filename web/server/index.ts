// Serves the web app until it is closed.
import { createHmac, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import { type AddressInfo, isIPv6 } from 'node:net';
import { getRequestListener } from '@hono/node-server';
import { Hono } from 'hono';
import fs from 'node:fs/promises';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { getCookie, setCookie } from 'hono/cookie';
import { getMimeType } from 'hono/utils/mime';
import { type Capstan, CapstanError, Catalog, FileChangedError } from '../../client/index.ts';
import { codeOf, messageOf } from '../../common/errors.ts';
import { isLoopback } from '../../common/url.ts';
import type { Permissions } from '../api.ts';
import {
  type Access,
  checkSender,
  isSecret,
  isWildcard,
  readTokenOf,
  requireFullToken,
  requireToken,
  securityHeaders,
} from './guard.ts';
import { Hosting } from './hosting.ts';
import type { Services } from './requests.ts';
import { actionRoutes, catalogRoutes } from './routes/actions.ts';
import { batchRoutes } from './routes/batches.ts';
import { diffRoutes } from './routes/diffs.ts';
import { itemRoutes } from './routes/items.ts';
import { logRoutes } from './routes/logs.ts';
import { runRoutes } from './routes/runs.ts';

export interface UiOptions {
  port?: number;
  host?: string;
  repo?: string;
  /** By default, a new random one. */
  token?: string;
  onNotice: (line: string) => void;
}

export interface Ui {
  /** With the token. */
  url: string;
  /** Runs that it was hosting are left interrupted. */
  close(): Promise<void>;
}

const USUAL_PORT = 4747;

async function listen(server: http.Server, host: string, port: number | undefined): Promise<number> {
  try {
    await once(server.listen(port ?? USUAL_PORT, host), 'listening');
    return (server.address() as AddressInfo).port;
  } catch (error) {
    if (codeOf(error) !== 'EADDRINUSE')
      throw new CapstanError(`Cannot listen on ${host}: ${messageOf(error)}. Check --host and --port.`);
    if (port === undefined) return listen(server, host, 0);
    throw new CapstanError(`Port ${port} on ${host} is in use. Choose another with --port.`);
  }
}

export async function startUi(capstan: Capstan, options: UiOptions): Promise<Ui> {
  const { token = randomBytes(24).toString('base64url'), onNotice } = options;
  const host = options.host || '127.0.0.1';
  if (!/^[\x21-\x7e]+$/.test(token))
    throw new CapstanError('CAPSTAN_UI_TOKEN may hold only ASCII letters, digits and punctuation. Choose another.');
  const [catalog, page] = await Promise.all([Catalog.open(options.repo), loadPage()]);
  const hosting = new Hosting(capstan, onNotice);
  const app = createApp({ capstan, catalog, hosting, onNotice }, page, { token, host });
  // Steps that run in this process must keep Node's own Request and Response.
  const listener = getRequestListener(app.fetch, { overrideGlobalObjects: false });
  const server = http.createServer((request, response) => void listener(request, response));
  const port = await listen(server, host, options.port);
  hosting.wakeRuns();
  if (!isLoopback(host))
    onNotice(`Listening on ${host} without TLS. Anyone who sees the token can run commands on this machine.`);

  const name = isWildcard(host) ? '127.0.0.1' : isIPv6(host) ? `[${host}]` : host;
  return {
    url: `http://${name}:${port}/?token=${encodeURIComponent(token)}`,
    async close() {
      server.close();
      server.closeAllConnections();
      await hosting.stop();
    },
  };
}

function createApp(services: Services, page: Page, access: Access): Hono {
  return (
    new Hono()
      .use(securityHeaders, checkSender(access))
      .use('/api/*', requireToken(access))
      // The working tree may hold files that no run has, such as ignored ones.
      .use('/api/catalog/*', requireFullToken)
      .get('/api/permissions', (c) =>
        c.json({ can_act: c.get('canAct'), read_token: readTokenOf(access) } satisfies Permissions),
      )
      .route('/api/runs', runRoutes(services))
      .route('/api/runs', itemRoutes(services))
      .route('/api/runs', actionRoutes(services))
      .route('/api/runs', logRoutes(services))
      .route('/api/runs', diffRoutes(services))
      .route('/api/batches', batchRoutes(services))
      .route('/api/catalog', catalogRoutes(services))
      .all('/api/*', (c) => c.json({ error: `There is no ${c.req.method} ${c.req.path}.` }, 404))
      .route('/', pageRoutes(page, access))
      .onError((error, c) => {
        if (error instanceof CapstanError)
          return c.json({ error: error.message }, error instanceof FileChangedError ? 409 : 400);
        services.onNotice(`${c.req.method} ${c.req.path} failed: ${error.stack}`);
        return c.json({ error: `Capstan met a fault of its own: ${messageOf(error)}` }, 500);
      })
  );
}

// The built page. It holds no data, and is the same for every address.

export interface Page {
  html: string;
  assets: Map<string, Uint8Array<ArrayBuffer>>;
}

/** Read once, so that an upgrade of the package cannot pull files from under an open page. */
async function loadPage(): Promise<Page> {
  // It is built beside the package's main export.
  const folder = fileURLToPath(new URL('web', import.meta.resolve('capstan')));
  const html = await fs.readFile(path.join(folder, 'index.html'), 'utf8').catch(() => {
    throw new CapstanError(`The web app is missing from ${folder}. Run "npm run build".`);
  });
  const assets: Page['assets'] = new Map();
  for (const name of await fs.readdir(path.join(folder, 'assets')))
    assets.set(name, await fs.readFile(path.join(folder, 'assets', name)));
  return { html, assets };
}

function pageRoutes({ html, assets }: Page, access: Access): Hono {
  // The cookie says only that this browser has had the token. It opens nothing under /api.
  const passFor = (token: string): string => createHmac('sha256', token).update('page').digest('hex');
  const tokens = [access.token, readTokenOf(access)];
  return new Hono()
    .get('/assets/:name', (c) => {
      const name = c.req.param('name');
      const content = assets.get(name);
      if (!content) return c.notFound();
      const type = getMimeType(name) ?? 'application/octet-stream';
      return c.body(content, 200, { 'Content-Type': type, 'Cache-Control': 'max-age=31536000, immutable' });
    })
    .get('*', (c) => {
      const cookie = `capstan-${new URL(c.req.url).port}`;
      const query = new URL(c.req.url).searchParams;
      const isGiven = (token: string): boolean => isSecret(c.req.query('token'), token);
      const best = tokens.find((token) => isGiven(token) || isSecret(getCookie(c, cookie), passFor(token)));
      if (best && !isGiven(best) && query.has('token')) {
        // An old or a shared link's token would take the place of the better one that this browser keeps.
        query.delete('token');
        return c.redirect(`?${query.toString()}`);
      }
      if (best) setCookie(c, cookie, passFor(best), { httpOnly: true, sameSite: 'Lax', maxAge: 30 * 86_400 });
      return c.html(html.replace('STYLE_NONCE', c.get('styleNonce')), best ? 200 : 401);
    });
}
