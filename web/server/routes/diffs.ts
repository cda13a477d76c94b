import { Hono, type Context } from 'hono';
import { CapstanError } from '../../../client/index.ts';
import { Lru } from '../../../common/lru.ts';
import { Patch } from '../patch.ts';
import { download, requiredText, wholeNumber } from '../requests.ts';
import type { Services } from '../services.ts';

const LINES_A_PAGE = 500;

export function diffRoutes({ capstan }: Services): Hono {
  /** By digest: the page asks for a patch's index once, and then for its files as they scroll into view. */
  const patches = new Lru<Patch>(6);

  function bytesFor(c: Context): Promise<Buffer> {
    const [snapshot, item] = [wholeNumber(c, 'snapshot'), wholeNumber(c, 'item')];
    return capstan.diff(c.req.param('run')!, { snapshot, item, request: c.req.query('request') });
  }

  async function load(c: Context): Promise<Patch> {
    const patch = new Patch(await bytesFor(c));
    patches.set(patch.index.digest, patch);
    return patch;
  }

  return new Hono()
    .get('/:run/diff', async (c) => c.json((await load(c)).index))
    .get('/:run/diff/lines', async (c) => {
      const digest = requiredText(c, 'digest');
      const patch = patches.get(digest) ?? (await load(c));
      if (patch.index.digest !== digest) throw new CapstanError('The run has changed more since. Reload the page.');
      return c.json(patch.lines(wholeNumber(c, 'file') ?? 0, wholeNumber(c, 'offset') ?? 0, LINES_A_PAGE));
    })
    .get('/:run/diff/raw', async (c) => download(await bytesFor(c)));
}
