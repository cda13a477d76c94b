// The activities of a `pull_request` step: one that proposes, and one that the workflow repeats while the step waits.
import { CapstanError } from '../../common/errors.ts';
import type { Json, JsonObject } from '../../common/json.ts';
import { GitHubError } from '../../github/faults.ts';
import type { Layout } from '../../github/lineage.ts';
import { type Change, commitWork, Proposer } from '../../github/propose.ts';
import type { Proposal } from '../../github/pull-request.ts';
import type { Pushed } from '../../github/push.ts';
import { type Standing, standingOf, stranded } from '../../github/standing.ts';
import { templatesIn } from '../../manifest/index.ts';
import type { Hash } from '../../store/index.ts';
import { render, renderValue } from '../../template/index.ts';
import { type ActivityContext, once } from '../session/context.ts';
import { beginStep, failureFrom, storeResult, withSession } from '../session/lifecycle.ts';
import { failedWith, type Outcome, succeeded, timeoutReason } from '../session/outcome.ts';
import type { StepSession } from '../session/session.ts';
import type { StepCall, StepResult } from '../session/types.ts';
import { accessFor, connected, namesIn, warnOfEarlierPull } from './access.ts';
import type { Group } from './groups.ts';
import { CHOICES, NO_PULL_REQUEST, OF_A_GROUP, type PullRequestStep } from './spec.ts';
import { splitChange } from './split.ts';

type Session = StepSession<PullRequestStep>;

/** A wait under way. It is small, since each look at GitHub puts it in the history. */
export interface Watch {
  /** A `Watched`. */
  stored: Hash;
  files: Hash;
  /** How long to sleep before the next look. */
  delayMs: number;
  /** Whether every check had passed at the last look. */
  wasGreen?: boolean;
}

interface Watched {
  until: (typeof CHOICES.wait)[number];
  output: JsonObject;
  pulls: (Pushed & { number: number })[];
  since: number;
  deadline: number | null;
  /** How long checks have to appear. */
  graceMs: number;
}

export type Progress = { result: StepResult } | { watch: Watch };

const LONGEST = { title: 256, body: 65_000 };
const DELAY_MS = { first: 1000, confirming: 3000, checks: 120_000, merged: 900_000 };
const GRACE_MS = { plain: 30_000, withWorkflows: 300_000 };

function oneOf<Name extends keyof typeof CHOICES>(name: Name, value: Json): (typeof CHOICES)[Name][number] {
  const chosen = CHOICES[name].find((word) => typeof value === 'string' && word === value.trim().toLowerCase());
  if (chosen) return chosen;
  throw new CapstanError(`"${name}" gave ${JSON.stringify(value)}. It must be ${CHOICES[name].join(' or ')}.`);
}

async function proposalOf(session: Session, group?: Group): Promise<Proposal> {
  const { pull_request: keys } = session.step;
  const templates = templatesIn(OF_A_GROUP.map((name) => keys[name] ?? null));
  const scope = { ...(await session.scope(templates)), ...(group && { group: { ...group } }) };
  // Masked before they are cut, since a cut could fall inside a secret.
  const textOf = (template = ''): string => session.masker.text(render(template, scope));
  const valueOf = (value: Json = null): Json => renderValue(value, scope);
  const [title, body] = [textOf(keys.title).replace(/\s+/g, ' ').trim(), textOf(keys.body)];
  if (!title) throw new CapstanError('The "title" is empty once rendered. Check the values that it uses.');
  const draft = JSON.stringify(valueOf(keys.draft)).replace(/^"|(\\n|\s)*"$/g, '');
  if (!['true', 'false', 'null', ''].includes(draft))
    throw new CapstanError(`"draft" gave "${draft.slice(0, 80)}". It must be true or false.`);
  const fit = async (name: keyof typeof LONGEST, text: string): Promise<string> => {
    if (text.length <= LONGEST[name]) return text;
    await session.warn(`The pull request's ${name} was cut to GitHub's limit of ${LONGEST[name]} characters.`);
    return `${text.slice(0, LONGEST[name] - 1).replace(/[\uD800-\uDBFF]$/, '')}…`;
  };
  return {
    title: await fit('title', title),
    body: await fit('body', body),
    draft: draft === 'true' || (draft === 'false' ? false : undefined),
    labels: namesIn(valueOf(keys.labels)),
    reviewers: namesIn(valueOf(keys.reviewers)),
  };
}

async function changesOf(
  session: Session,
  lastLayout: () => Promise<Layout | undefined>,
): Promise<{ changes: (Change & { of: Pick<Group, 'files'> & Partial<Group> })[]; layout?: Layout }> {
  const { step, history, run, call } = session;
  const { split } = step.pull_request;
  if (split) {
    const most = await session.renderValue(split.max_files ?? null);
    const maxFiles = most === null ? Infinity : Number(most);
    if (!(maxFiles >= 1)) throw new CapstanError(`"max_files" gave ${JSON.stringify(most)}. It must be 1 or more.`);
    const by = oneOf('by', await session.renderValue(split.by));
    return splitChange(session, { by, maxFiles }, (group) => proposalOf(session, group), lastLayout);
  }
  const proposal = await proposalOf(session);
  const head = await commitWork(accessFor(session), proposal.title);
  const [files] = await history.changedFiles([{ base: run.origin.repositories[0]!.files, files: call.files }]);
  return { changes: head ? [{ head, proposal, of: { files: files! } }] : [] };
}

async function propose(session: Session): Promise<Progress> {
  const { step, log, store } = session;
  const { branch, base, wait } = step.pull_request;
  const [started, signal] = [Date.now(), session.timeLimit()];
  const named = async (template = ''): Promise<string | undefined> =>
    (await session.render(template)).trim() || undefined;
  const target = { branch: await named(branch), base: await named(base) };
  const asked = await session.renderValue(wait ?? null);
  const until = asked ? oneOf('wait', asked) : null;
  // Each use reads the remote afresh: a split runs its locked commands between the two, which can take hours.
  const atGitHub = <T>(work: (proposer: Proposer) => Promise<T>): Promise<T> =>
    connected(session, signal, async (github) => work(await Proposer.open(accessFor(session), github))).catch(
      (error: unknown) => {
        throw error === signal.reason ? new CapstanError(timeoutReason(step)) : error;
      },
    );
  const { changes, layout } = await changesOf(session, () => atGitHub((proposer) => proposer.lastLayout(target)));
  if (changes.length === 0) {
    log.note('The run has changed nothing, so there is no pull request.');
    await warnOfEarlierPull(session);
    return { result: await storeResult(session, succeeded(NO_PULL_REQUEST)) };
  }
  const proposed = await atGitHub((proposer) => proposer.propose(target, changes, layout));
  const all = proposed.map(({ pull: { html_url: url, number }, branch, state }, at) => {
    const { name: group = null, files } = changes[at]!.of;
    log.note(`${url} is ${state}${group === null ? '' : `, for ${group}`}.`);
    return { url, number, branch, group, files };
  });
  const output = { url: all[0]!.url, number: all[0]!.number, branch: all[0]!.branch, pull_requests: all };
  if (!until) return { result: await storeResult(session, succeeded(output)) };

  await session.services.servicePool.stopForWait(session);
  const workflows = await (
    await session.workspace()
  ).git(['ls-tree', 'HEAD', '.github/workflows/'], { allowFailure: true });
  const watched: Watched = {
    until,
    output,
    pulls: proposed.map(({ pull, commit, replaced }) => ({ number: pull.number, commit, replaced })),
    since: Date.now(),
    deadline: step.timeoutMs === null ? null : started + step.timeoutMs,
    graceMs: workflows.stdout ? GRACE_MS.withWorkflows : GRACE_MS.plain,
  };
  log.note(until === 'checks' ? 'Waiting for the checks.' : 'Waiting for the merge.');
  const stored = await store.blobs.putJson(session.masker.json(watched as unknown as Json));
  return { watch: { stored, files: await session.captureFiles(), delayMs: DELAY_MS.first } };
}

export function proposeChange(context: ActivityContext, call: StepCall): Promise<Progress> {
  return beginStep<PullRequestStep, Progress>(context, call, (session) =>
    once(context, call.run.id, call.key, () => propose(session)),
  );
}

/** Empty while GitHub is down or a rate limit lasts, which a wait of days must outlive. */
async function standings(session: Session, { pulls }: Watched): Promise<Standing[]> {
  try {
    return await connected(session, session.context.signal, async (github) => {
      const found: Standing[] = [];
      for (const pull of pulls) found.push(await standingOf(github, pull.number, pull));
      return found;
    });
  } catch (error) {
    if (!(error instanceof GitHubError && (error.transient || error.status === 429))) throw error;
    session.log.note(error.message);
    return [];
  }
}

async function look(session: Session, watch: Watch): Promise<Outcome | Watch> {
  const watched = await session.store.blobs.getJson<Watched>(watch.stored);
  const { until, output, since, deadline, graceMs } = watched;
  const found = await standings(session, watched);
  const setbacks = [...found.filter((standing) => standing.state === 'failed'), ...stranded(found)];
  if (setbacks.length > 0)
    return failedWith({
      reason: setbacks.map(({ reason }) => reason).join(' '),
      checks: setbacks.flatMap(({ checks }) => checks),
      comments: setbacks.flatMap(({ comments }) => comments),
    });
  const allAre = (...states: Standing['state'][]): boolean =>
    found.length > 0 && found.every(({ state }) => states.includes(state));
  if (allAre('merged')) return succeeded(output);

  const now = Date.now();
  const leftMs = (deadline ?? Infinity) - now;
  const isGreen = until === 'checks' && allAre('merged', 'passed');
  // A quick check can pass before a slower one has been listed, so green has to be seen twice.
  if (isGreen && (watch.wasGreen || leftMs <= 0)) return succeeded(output);
  const isUnchecked = until === 'checks' && !isGreen && allAre('merged', 'passed', 'unchecked');
  if (isUnchecked && now - since >= graceMs) {
    await session.warn(`Step "${session.step.id}" stopped waiting, as no check had started on a pull request.`);
    return succeeded(output);
  }
  if (leftMs <= 0) return failedWith({ reason: timeoutReason(session.step), checks: [], comments: [] });
  const backedOff = Math.min(Math.max(DELAY_MS.first, (now - since) / 3), DELAY_MS[until]);
  const delayMs = Math.min(
    isGreen ? DELAY_MS.confirming : backedOff,
    isUnchecked ? since + graceMs - now : Infinity,
    leftMs,
  );
  return { ...watch, delayMs: Math.ceil(delayMs), wasGreen: isGreen };
}

export function watchPullRequests(
  context: ActivityContext,
  { call, watch }: { call: StepCall; watch: Watch },
): Promise<Progress> {
  return withSession<PullRequestStep, Progress>(context, call, async (session) => {
    const next = await look(session, watch).catch((error: unknown) => failureFrom(session, error));
    return 'ok' in next ? { result: await storeResult(session, next, watch.files) } : { watch: next };
  });
}
