// A batch's repositories, with their pull requests.
import { Hono } from 'hono';
import type { Capstan, JsonObject, RunSummary } from '../../../client/index.ts';
import { isObject, own } from '../../../common/json.ts';
import type { BatchMember, BatchPage } from '../../api.ts';
import { bodyOf, type Services, TEXT, TEXT_BY_NAME } from '../requests.ts';
import { batchRowOf, rowOf, without } from '../rows.ts';

/** The reason is a sentence with a URL for each pull request, which a row has no room for. */
function setbackOf({ checks }: JsonObject): string {
  const names = new Set(Array.isArray(checks) ? checks.filter(isObject).map(({ name }) => name as string) : []);
  return names.size > 0 ? `Checks failed: ${[...names].join(', ')}` : 'The wait on GitHub failed';
}

type Seen = Pick<BatchMember, 'checks' | 'more_pull_requests'>;

const NOTHING_SEEN: Seen = { checks: null, more_pull_requests: 0 };

/** From what the run has recorded. GitHub is not asked, as a page polls. */
async function seenBy(capstan: Capstan, run: RunSummary): Promise<Seen> {
  const steps = (await capstan.manifest(run.id)).graph.steps.filter(({ kind }) => kind === 'pull_request');
  const opens = (step: string | undefined): boolean => steps.some(({ id }) => id === step);
  // While the step is under way, its output is that of an earlier visit.
  if (opens(run.current?.step))
    return {
      ...NOTHING_SEEN,
      checks: run.status === 'running' ? { state: 'running', text: 'Waiting on GitHub' } : null,
    };
  // A resumed run has outputs of steps that are not on its own path.
  const last = [...Object.keys(run.outputs), ...run.path].findLast(opens);
  const output = own(run.outputs, last ?? '');
  if (!isObject(output)) return NOTHING_SEEN;
  if (typeof output.reason === 'string')
    return { ...NOTHING_SEEN, checks: { state: 'failed', text: setbackOf(output) } };
  // A run that changed nothing waited for nothing, although one that it resumes may have opened a pull request.
  if (output.url === null) return NOTHING_SEEN;
  const wait = steps.find(({ id }) => id === last)?.wait;
  // The step also succeeds if no check ever starts.
  const text = own({ checks: 'No check failed', merged: 'Merged' }, wait ?? '');
  return {
    checks: text ? { state: 'succeeded', text } : null,
    more_pull_requests: Array.isArray(output.pull_requests) ? output.pull_requests.length - 1 : 0,
  };
}

export function batchRoutes({ capstan }: Services): Hono {
  const routes = new Hono().post('/:batch/approve', async (c) => {
    const fields = { runs: TEXT_BY_NAME, by: TEXT };
    const answer = await bodyOf<{ runs: Record<string, string>; by?: string }>(c, fields, ['runs']);
    return c.json({ id: (await capstan.approveBatch(c.req.param('batch'), { ...answer, detach: true })).id });
  });
  return routes.get('/:batch', async (c) => {
    const batch = await capstan.batch(c.req.param('batch'));
    const runs: BatchMember[] = [];
    for (const run of batch.runs) {
      const pull_request = own(batch.pull_requests, run.id) ?? null;
      runs.push({
        ...rowOf(without(run, 'outputs', 'errors')),
        // As in the batch's total.
        usage: run.lineage_usage,
        requests: run.waiting.map(({ request, step, message }) => ({ request, step, message })),
        pull_request,
        ...(pull_request ? await seenBy(capstan, run) : NOTHING_SEEN),
      });
    }
    return c.json<object>({ ...batchRowOf(batch), runs } satisfies BatchPage);
  });
}
