// Where a pull request stands: its checks, its reviews, and whether it can still be merged.
import { stripVTControlCharacters } from 'node:util';
import type { GitHub } from './connect.ts';
import { GitHubError, hasStatus } from './faults.ts';
import type { Pushed } from './push.ts';

export type FailedCheck = { name: string; url: string | null; summary: string };
export type ReviewComment = { author: string | null; body: string; path: string | null; line: number | null };
export type Setback = { reason: string; checks: FailedCheck[]; comments: ReviewComment[] };

export type Merge = { url: string; from: string; into: string; at: string | null };

export type Standing =
  { state: 'passed' | 'pending' | 'unchecked' } | ({ state: 'merged' } & Merge) | ({ state: 'failed' } & Setback);

type CheckRun = Awaited<ReturnType<GitHub['octokit']['rest']['checks']['get']>>['data'];
type CombinedStatus = Awaited<ReturnType<GitHub['octokit']['rest']['repos']['getCombinedStatusForRef']>>['data'];
type WorkflowRun = Awaited<ReturnType<GitHub['octokit']['rest']['actions']['getWorkflowRun']>>['data'];

const NOT_STARTED = ['failure', 'startup_failure', 'action_required'];
const PASSING = ['success', 'neutral', 'skipped'];
const MOST = { checks: 10, annotations: 30, comments: 100, logLines: 120, characters: 8000 };

/** For details that the credential may not be allowed to read. The failure is reported without them. */
function unlessRefused(error: unknown): undefined {
  if (!(error instanceof GitHubError)) throw error;
}

/** What led up to a job's last error. The clean-up that follows it says nothing. */
function endOfLog(log: string): string {
  const lines = stripVTControlCharacters(log)
    .split(/\r?\n/)
    .map((line) => line.replace(/^\uFEFF?\d{4}-\d\d-\d\dT[\d:.]+Z /, ''));
  const end = lines.findLastIndex((line) => line.startsWith('##[error]')) + 1 || lines.length;
  return lines
    .slice(Math.max(0, end - MOST.logLines), end)
    .join('\n')
    .trim();
}

async function describe(github: GitHub, run: CheckRun): Promise<FailedCheck> {
  const { octokit, name } = github;
  const annotations = await octokit.rest.checks
    .listAnnotations({ ...name, check_run_id: Number(run.id), per_page: MOST.annotations })
    .catch(unlessRefused);
  // A job of GitHub Actions has its output only in its log, and has the id of its check run.
  const log =
    run.app?.slug === 'github-actions'
      ? await octokit.rest.actions
          .downloadJobLogsForWorkflowRun({ ...name, job_id: Number(run.id), request: { isText: true } })
          .catch(unlessRefused)
      : undefined;
  // Masked before it is cut, since a cut could fall inside a secret.
  const masker = github.masker();
  const told = [run.output?.title, run.output?.summary, run.output?.text];
  const marked = annotations?.data.map(({ path, start_line, message }) => `${path}:${start_line}: ${message}`) ?? [];
  const parts = [
    ...[told, marked].map((lines) => masker.text(lines.filter(Boolean).join('\n')).slice(0, MOST.characters)),
    typeof log?.data === 'string' ? endOfLog(masker.text(log.data)).slice(-MOST.characters) : '',
  ];
  const summary = parts.filter(Boolean).join('\n\n') || `It ended as ${run.conclusion}.`;
  return { name: run.name, url: run.html_url ?? run.details_url ?? null, summary };
}

/**
 * The latest run of each workflow of GitHub Actions. One has no check run while it is queued, between a job and one
 * that needs it, or if it cannot start. Empty where Actions is absent or may not be read.
 */
async function workflowRunsOf({ octokit, name }: GitHub, commit: string): Promise<WorkflowRun[]> {
  const listed = await octokit.rest.actions
    .listWorkflowRunsForRepo({ ...name, head_sha: commit, per_page: 100 })
    .catch((error: unknown) => {
      if (!hasStatus(error, 403) && !hasStatus(error, 404)) throw error;
    });
  const runs = (listed?.data.workflow_runs ?? []).toSorted((a, b) => Number(a.id) - Number(b.id));
  return [...new Map(runs.map((run) => [`${run.workflow_id} ${run.event}`, run])).values()];
}

/** Check runs, and the commit statuses that older services report with. */
async function checksOf(
  github: GitHub,
  ref: string,
): Promise<{ total: number; pending: number; failed: FailedCheck[] }> {
  const { octokit, name } = github;
  const query = { ...name, ref, per_page: 100 };
  const runs = await octokit.paginate(octokit.rest.checks.listForRef, query);
  // The combined status is an object with a list inside, and `paginate` takes only lists.
  const statuses: CombinedStatus['statuses'] = [];
  for (let page = 1; statuses.length === (page - 1) * 100; page++)
    statuses.push(...(await octokit.rest.repos.getCombinedStatusForRef({ ...query, page })).data.statuses);
  const red = runs.filter(({ status, conclusion }) => status === 'completed' && !PASSING.includes(conclusion ?? ''));
  const failed: FailedCheck[] = [];
  for (const run of red.slice(0, MOST.checks)) failed.push(await describe(github, run));
  for (const { state, context, target_url, description } of statuses)
    if (state === 'failure' || state === 'error')
      failed.push({ name: context, url: target_url ?? null, summary: description ?? '' });
  const pending =
    runs.filter(({ status }) => status !== 'completed').length +
    statuses.filter(({ state }) => state === 'pending').length;
  const total = runs.length + statuses.length;
  if (pending > 0 || failed.length > 0) return { total, pending, failed };

  const workflows = await workflowRunsOf(github, ref);
  const hasJobs = ({ check_suite_id: id }: WorkflowRun): boolean => runs.some((run) => run.check_suite?.id === id);
  for (const run of workflows.filter((each) => NOT_STARTED.includes(each.conclusion ?? '') && !hasJobs(each)))
    failed.push({
      name: run.name ?? run.path,
      url: run.html_url,
      summary: `The workflow ${run.path} ended as ${run.conclusion}, before any job had started.`,
    });
  const unfinished = workflows.filter(({ status }) => status !== 'completed').length;
  return { total: total + unfinished, pending: unfinished, failed };
}

/** Who asks for changes to this very commit. A request that a later push has answered waits for its reviewer. */
async function objections({ octokit, name }: GitHub, number: number, commit: string): Promise<ReviewComment[]> {
  const reviews = await octokit.paginate(octokit.rest.pulls.listReviews, {
    ...name,
    pull_number: number,
    per_page: 100,
  });
  const verdicts = reviews.filter(({ state }) => state !== 'COMMENTED' && state !== 'PENDING');
  return [...new Map(verdicts.map((review) => [review.user?.login, review])).values()]
    .filter(({ state, commit_id }) => state === 'CHANGES_REQUESTED' && (commit_id ?? commit) === commit)
    .map(({ user, body }) => ({ author: user?.login ?? null, body: body ?? '', path: null, line: null }));
}

/** What people have written on the pull request's lines, and below it. */
async function commentsOn({ octokit, name }: GitHub, number: number): Promise<ReviewComment[]> {
  const { pulls, issues } = octokit.rest;
  const onLines = await octokit.paginate(pulls.listReviewComments, { ...name, pull_number: number, per_page: 100 });
  const below = await octokit
    .paginate(issues.listComments, { ...name, issue_number: number, per_page: 100 })
    .catch(unlessRefused);
  return [
    ...onLines.map(({ user, body, path, line }) => ({ author: user?.login ?? null, body, path, line: line ?? null })),
    ...(below ?? []).map(({ user, body = '' }) => ({ author: user?.login ?? null, body, path: null, line: null })),
  ].slice(-MOST.comments);
}

export async function standingOf(github: GitHub, number: number, pushed: Pushed): Promise<Standing> {
  const { data: pull } = await github.octokit.rest.pulls.get({ ...github.name, pull_number: number });
  if (pull.merged || pull.merged_at)
    return { state: 'merged', url: pull.html_url, from: pull.head.ref, into: pull.base.ref, at: pull.merged_at };
  const failed = async (
    what: string,
    checks: FailedCheck[] = [],
    reviews: ReviewComment[] = [],
  ): Promise<Standing> => ({
    state: 'failed',
    reason: `The pull request ${pull.html_url} ${what}`,
    checks,
    comments: [...reviews.filter(({ body }) => body), ...(await commentsOn(github, number))],
  });
  if (pull.state === 'closed') return failed('was closed without being merged.');
  // For a moment after a push GitHub still tells of the commit before it.
  const isBehind = pull.head.sha === pushed.replaced;
  const commit = isBehind ? pushed.commit : pull.head.sha;
  const [checks, reviews] = [await checksOf(github, commit), await objections(github, number, commit)];
  if (!isBehind && (pull.mergeable === false || pull.mergeable_state === 'dirty'))
    return failed(`has a conflict with ${pull.base.ref}. Resume the run with --onto.`, checks.failed, reviews);
  if (checks.failed.length > 0)
    return failed(`failed its checks: ${checks.failed.map(({ name }) => name).join(', ')}.`, checks.failed, reviews);
  if (reviews.length > 0)
    return failed(
      `has changes requested by ${reviews.map(({ author }) => author ?? 'a reviewer').join(', ')}.`,
      [],
      reviews,
    );
  return { state: checks.total === 0 ? 'unchecked' : checks.pending > 0 ? 'pending' : 'passed' };
}

/** Those merged into the branch of another after that one was merged, whose changes therefore reached no base. */
export function stranded(standings: Standing[]): Setback[] {
  const merges = standings.filter((standing) => standing.state === 'merged');
  return merges.flatMap(({ url, into, at }) => {
    const below = merges.find((other) => other.from === into && other.at && at && other.at < at);
    if (!below) return [];
    const reason = `The pull request ${url} was merged into ${into} after that had been merged, so ${below.into} lacks its change. Resume the run with --onto.`;
    return { reason, checks: [], comments: [] };
  });
}
