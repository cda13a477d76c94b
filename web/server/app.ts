import { Hono } from 'hono';
import { CapstanError, FileChangedError } from '../../client/index.ts';
import { messageOf } from '../../common/errors.ts';
import { checkSender, requireToken, securityHeaders, type Access } from './guard.ts';
import { pageRoutes, type Page } from './page.ts';
import { actionRoutes } from './routes/actions.ts';
import { catalogRoutes } from './routes/catalog.ts';
import { diffRoutes } from './routes/diffs.ts';
import { logRoutes } from './routes/logs.ts';
import { runRoutes } from './routes/runs.ts';
import type { Services } from './services.ts';

export function createApp(services: Services, page: Page, access: Access): Hono {
  return new Hono()
    .use(securityHeaders, checkSender(access))
    .use('/api/*', requireToken(access))
    .route('/api/runs', runRoutes(services))
    .route('/api/runs', actionRoutes(services))
    .route('/api/runs', logRoutes(services))
    .route('/api/runs', diffRoutes(services))
    .route('/api/catalog', catalogRoutes(services))
    .all('/api/*', (c) => c.json({ error: `There is no ${c.req.method} ${c.req.path}.` }, 404))
    .route('/', pageRoutes(page, access))
    .onError((error, c) => {
      if (error instanceof CapstanError)
        return c.json({ error: error.message }, error instanceof FileChangedError ? 409 : 400);
      services.onNotice(`${c.req.method} ${c.req.path} failed: ${error.stack}`);
      return c.json({ error: `Capstan met a fault of its own: ${messageOf(error)}` }, 500);
    });
}
