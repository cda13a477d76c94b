// A batch's repositories, with their pull requests.
import { Hono } from 'hono';
import type { Capstan, RunSummary } from '../../../client/index.ts';
import { isObject, own } from '../../../common/json.ts';
import type { BatchMember, BatchPage } from '../../api.ts';
import type { Services } from '../requests.ts';
import { batchRowOf, rowOf, without } from '../rows.ts';

/** From what the run has recorded. GitHub is not asked, as a page polls. */
async function checksOf(capstan: Capstan, run: RunSummary): Promise<BatchMember['checks']> {
  const { steps } = (await capstan.manifest(run.id)).graph;
  const opens = (step: string | undefined): boolean =>
    steps.some(({ id, kind }) => id === step && kind === 'pull_request');
  if (run.status === 'running' && opens(run.current?.step)) return { state: 'running', text: 'Waiting on GitHub' };
  const last = run.path.findLast(opens);
  const output = own(run.outputs, last ?? '');
  if (!isObject(output)) return null;
  if (typeof output.reason === 'string') return { state: 'failed', text: output.reason };
  const wait = steps.find(({ id }) => id === last)?.wait;
  // The step also succeeds if no check ever starts.
  if (wait === 'checks') return { state: 'succeeded', text: 'No check failed' };
  return wait === 'merged' ? { state: 'succeeded', text: 'Merged' } : null;
}

export function batchRoutes({ capstan }: Services): Hono {
  return new Hono().get('/:batch', async (c) => {
    const batch = await capstan.batch(c.req.param('batch'));
    const runs: BatchMember[] = [];
    for (const run of batch.runs) {
      const pull_request = own(batch.pull_requests, run.id) ?? null;
      runs.push({
        ...rowOf(without(run, 'outputs', 'errors')),
        requests: run.waiting.map(({ request, step, message }) => ({ request, step, message })),
        pull_request,
        checks: pull_request && (await checksOf(capstan, run)),
      });
    }
    return c.json<object>({ ...batchRowOf(batch), runs } satisfies BatchPage);
  });
}
