// Reading runs. No answer grows with the size of an output: the page gets a preview, and can download the whole.
import { type Context, Hono } from 'hono';
import { CapstanError, type Json, type RunListing, type RunStatus } from '../../../client/index.ts';
import { own } from '../../../common/json.ts';
import { Lru } from '../../../common/lru.ts';
import type { ContextPreview, ItemPage, LiveRun, Preview, RunPage, RunRow } from '../../api.ts';
import { Patch } from '../patch.ts';
import { download, requiredText, type Services, wholeNumber } from '../requests.ts';

const RUNS_A_PAGE = 30;
const ITEMS_A_PAGE = 100;
const PREVIEW_LENGTH = 20_000;
const STATUSES: RunStatus[] = ['running', 'waiting', 'interrupted', 'paused', 'succeeded', 'failed', 'cancelled'];

const offsetOf = (c: Context, pageSize: number): number => Math.max(0, (wholeNumber(c, 'page') ?? 1) - 1) * pageSize;

const asText = (value: Json): string => (typeof value === 'string' ? value : JSON.stringify(value, null, 2));

function previews(values: [string, Json][]): Record<string, Preview> {
  const preview = (text: string): Preview => ({ text: text.slice(0, PREVIEW_LENGTH), length: text.length });
  return Object.fromEntries(values.map(([name, value]) => [name, preview(asText(value))]));
}

function without<T extends object, K extends keyof T>(value: T, ...keys: K[]): Omit<T, K> {
  return Object.fromEntries(Object.entries(value).filter(([key]) => !keys.includes(key as K))) as Omit<T, K>;
}

function rowOf(run: RunListing): RunRow {
  return { ...without(run, 'inputs', 'path'), waiting: run.waiting.map(({ step }) => step) };
}

export function runRoutes({ capstan, hosting }: Services): Hono {
  return new Hono()
    .get('/', async (c) => {
      const { search, status: wanted } = c.req.query();
      const status = STATUSES.find((known) => known === wanted);
      if (wanted && !status) throw new CapstanError(`There is no status "${wanted}". Use ${STATUSES.join(', ')}.`);
      const offset = offsetOf(c, RUNS_A_PAGE);
      const runs = await capstan.runs({ status, search, waitingFirst: true, offset, limit: RUNS_A_PAGE + 1 });
      const page: RunPage = { runs: runs.slice(0, RUNS_A_PAGE).map(rowOf), has_more: runs.length > RUNS_A_PAGE };
      return c.json<object>(page);
    })
    .get('/:run', async (c) => c.json<object>(without(await capstan.overview(c.req.param('run')), 'inputs')))
    .get('/:run/progress', async (c) => {
      const progress = await capstan.progress(c.req.param('run'));
      return c.json({ ...progress, host_error: hosting.errorOf(progress.id) } satisfies LiveRun);
    })
    .get('/:run/manifest', async (c) => c.json<object>(await capstan.manifest(c.req.param('run'))))
    .get('/:run/snapshots', async (c) => c.json(await capstan.snapshots(c.req.param('run'))))
    .get('/:run/snapshots/:snapshot', async (c) => {
      const context = await capstan.context(c.req.param('run'), c.req.param('snapshot'), c.req.query('step'));
      return c.json({
        inputs: previews(Object.entries(context.inputs)),
        outputs: previews(Object.entries(context.outputs)),
        errors: previews(Object.entries(context.errors).filter(([, errors]) => errors.length > 0)),
        step_statuses: context.step_statuses,
      } satisfies ContextPreview);
    })
    .get('/:run/snapshots/:snapshot/:part{inputs|outputs|errors}', async (c) => {
      const [name, part] = [requiredText(c, 'name'), c.req.param('part') as 'inputs' | 'outputs' | 'errors'];
      const value = own<Json>((await capstan.context(c.req.param('run'), c.req.param('snapshot'), name))[part], name);
      if (value === undefined) throw new CapstanError(`This snapshot has no "${name}" among its ${part}.`);
      return download(asText(value));
    })
    .get('/:run/items', async (c) => {
      const all = await capstan.items(c.req.param('run'), requiredText(c, 'key'));
      const counts: ItemPage['counts'] = {};
      for (const { status } of all) counts[status] = (counts[status] ?? 0) + 1;
      const only = c.req.query('status');
      const rest = all.filter(({ status }) => !only || status === only).slice(offsetOf(c, ITEMS_A_PAGE));
      const items = rest.slice(0, ITEMS_A_PAGE);
      const page: ItemPage = { items, counts, total: all.length, has_more: rest.length > ITEMS_A_PAGE };
      return c.json<object>(page);
    })
    .get('/:run/artifacts', async (c) => c.json(await capstan.artifacts(c.req.param('run'))))
    .get('/:run/artifacts/:id', async (c) =>
      download((await capstan.artifact(c.req.param('run'), c.req.param('id'))).content),
    );
}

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
