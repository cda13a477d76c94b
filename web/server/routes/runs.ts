// Reading runs. No answer grows with the size of an output: the page gets a preview, and can download the whole.
import { Hono } from 'hono';
import { CapstanError, type Json, type RunStatus } from '../../../client/index.ts';
import { own } from '../../../common/json.ts';
import type { ContextPreview, LiveRun, Preview, RunPage } from '../../api.ts';
import { download, offsetOf, requiredText, type Services } from '../requests.ts';
import { batchRowOf, foldedRuns, rowOf, without } from '../rows.ts';

const RUNS_A_PAGE = 30;
const PREVIEW_LENGTH = 20_000;
const STATUSES: RunStatus[] = ['running', 'waiting', 'interrupted', 'paused', 'succeeded', 'failed', 'cancelled'];

const asText = (value: Json): string => (typeof value === 'string' ? value : JSON.stringify(value, null, 2));

function previews(values: [string, Json][]): Record<string, Preview> {
  const preview = (text: string): Preview => ({ text: text.slice(0, PREVIEW_LENGTH), length: text.length });
  return Object.fromEntries(values.map(([name, value]) => [name, preview(asText(value))]));
}

export function runRoutes({ capstan, hosting }: Services): Hono {
  return new Hono()
    .get('/', async (c) => {
      const { search, status: wanted } = c.req.query();
      const status = STATUSES.find((known) => known === wanted);
      if (wanted && !status) throw new CapstanError(`There is no status "${wanted}". Use ${STATUSES.join(', ')}.`);
      const offset = offsetOf(c, RUNS_A_PAGE);
      const folds = c.req.query('fold') !== undefined;
      const filter = { status, search, waitingFirst: true };
      const found = folds
        ? (await foldedRuns(capstan, filter, offset + RUNS_A_PAGE + 1)).slice(offset)
        : await capstan.runs({ ...filter, offset, limit: RUNS_A_PAGE + 1 });
      const runs = found.slice(0, RUNS_A_PAGE);
      const page: RunPage = { runs: runs.map(rowOf), batches: {}, has_more: found.length > RUNS_A_PAGE };
      for (const { batch } of folds ? runs : [])
        if (batch) page.batches[batch] = batchRowOf(await capstan.batch(batch));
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
    .get('/:run/artifacts', async (c) => c.json(await capstan.artifacts(c.req.param('run'))))
    .get('/:run/artifacts/:id', async (c) =>
      download((await capstan.artifact(c.req.param('run'), c.req.param('id'))).content),
    );
}
