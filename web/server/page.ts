// The built page. It holds no data, and is the same for every address.
import { createHmac } from 'node:crypto';
import fs from 'node:fs/promises';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { Hono } from 'hono';
import { getCookie, setCookie } from 'hono/cookie';
import { getMimeType } from 'hono/utils/mime';
import { CapstanError } from '../../client/index.ts';
import { isSecret, type Access } from './guard.ts';

export interface Page {
  html: string;
  assets: Map<string, Uint8Array<ArrayBuffer>>;
}

/** Read once, so that an upgrade of the package cannot pull files from under an open page. */
export async function loadPage(): Promise<Page> {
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

export function pageRoutes({ html, assets }: Page, { token }: Access): Hono {
  // The cookie says only that this browser has had the token. It opens nothing under /api.
  const pass = createHmac('sha256', token).update('page').digest('hex');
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
      const hasToken = isSecret(c.req.query('token'), token);
      const isKnown = hasToken || isSecret(getCookie(c, cookie), pass);
      if (isKnown && !hasToken && query.has('token')) {
        // An old link's token would take the place of the good one that this browser keeps.
        query.delete('token');
        return c.redirect(`?${query.toString()}`);
      }
      if (isKnown) setCookie(c, cookie, pass, { httpOnly: true, sameSite: 'Lax', maxAge: 30 * 86_400 });
      return c.html(html.replace('STYLE_NONCE', c.get('styleNonce')), isKnown ? 200 : 401);
    });
}
