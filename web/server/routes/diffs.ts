// A run's patches: an index first, and then lines as the page asks for them.
import { type Context, Hono } from 'hono';
import { CapstanError } from '../../../client/index.ts';
import { Lru } from '../../../common/lru.ts';
import { Patch } from '../patch.ts';
import { download, requiredText, type Services, wholeNumber } from '../requests.ts';

const LINES_A_PAGE = 500;

export function diffRoutes({ capstan }: Services): Hono {
  /** By digest: the page asks for a patch's index once, and then for its files as they scroll into view. */
  const patches = new Lru<Patch>(6);

  function bytesFor(c: Context): Promise<Buffer> {
    const { snapshot, request } = c.req.query();
    return capstan.diff(c.req.param('run')!, { snapshot, item: wholeNumber(c, 'item'), request });
  }

  async function load(c: Context): Promise<Patch> {
    const patch = new Patch(await bytesFor(c));
    patches.set(patch.index.digest, patch);
    return patch;
  }

  async function indexed(c: Context): Promise<Patch> {
    const digest = requiredText(c, 'digest');
    const patch = patches.get(digest) ?? (await load(c));
    if (patch.index.digest !== digest) throw new CapstanError('The run has changed more since. Reload the page.');
    return patch;
  }

  return new Hono()
    .get('/:run/diff', async (c) => c.json((await load(c)).index))
    .get('/:run/diff/lines', async (c) => {
      const limit = Math.min(wholeNumber(c, 'limit') ?? LINES_A_PAGE, LINES_A_PAGE);
      return c.json((await indexed(c)).lines(wholeNumber(c, 'file') ?? 0, wholeNumber(c, 'offset') ?? 0, limit));
    })
    .get('/:run/diff/find', async (c) => c.json((await indexed(c)).find(requiredText(c, 'text'))))
    .get('/:run/diff/raw', async (c) => download(await bytesFor(c)));
}
