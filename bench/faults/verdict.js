// A piece of work is one script or one model call. It is finished once a worker has logged "Activity finished" for the
// attempt in which the witness saw it, which is before Temporal hears of it. No attempt begun after that may do it again,
// and nor may a run that resumes from a stop that came after that.
import { isDeepStrictEqual } from 'node:util';
import { OVERCHARGE, TOKENS } from './witness.js';

/** From a key such as `4-spread/3r/1-part+2` to `spread/3/part`, which is all that a script knows of where it is. */
const placeOf = (key) => key.replace(/(^|\/)\d+-/g, '$1').replace(/(?<=\/\d+)r|\+\d+/g, '');

/** A resumed run numbers its visits anew. */
const stepOf = (key) => key.replace(/^\d+-/, '');

const isModelCall = (what) => what.startsWith('model');

const couldCause = (attempt, seen) =>
  attempt.worker === seen.worker &&
  attempt.startedAt <= seen.at &&
  attempt.run === (seen.run ?? attempt.run) &&
  placeOf(attempt.step) === seen.place &&
  (isModelCall(seen.what) ? ['askPrompt', 'askAgent'] : ['executeStep', 'runTools', 'checkCommand']).includes(
    attempt.activity,
  );

/** For one job: each piece by its name, with the attempts in which it was seen. */
function piecesOf({ name: job, runs }, { sightings, attempts }) {
  const own = attempts
    .filter((attempt) => attempt.step && runs.some(({ id }) => id === attempt.run))
    .sort((a, b) => a.startedAt - b.startedAt);
  const pieces = new Map();
  for (const seen of sightings.filter((sighting) => sighting.job === job)) {
    const attempt = own.findLast((attempt) => couldCause(attempt, seen));
    const name = `${seen.what} of ${attempt ? stepOf(attempt.step) : `${seen.place}, outside any attempt`}`;
    if (!pieces.has(name)) pieces.set(name, { ...seen, attempts: [] });
    pieces.get(name).attempts.push(attempt ?? {});
  }
  return pieces;
}

/** Whether `later` began at a time when the work of `earlier` should have been kept. */
function cameAfter(later, earlier, runs) {
  if (later.run === earlier.run) return later.startedAt > earlier.finishedAt;
  const [from, to] = [earlier, later].map(({ run }) => runs.findIndex(({ id }) => id === run));
  // A cancel waits for the work in flight, and a terminate does not.
  const { stop } = runs[from] ?? {};
  return to > from && earlier.finishedAt < (stop?.kind === 'terminate' ? stop.at : runs[from + 1].askedAt);
}

function wasRepeated({ attempts }, runs) {
  const isTwiceInOne = new Set(attempts).size < attempts.length;
  return isTwiceInOne || attempts.some((later) => attempts.some((earlier) => cameAfter(later, earlier, runs)));
}

/**
 * A resume gives an unfinished step its `retry` afresh, so a try that failed is made once in each run that gets there.
 * The try that succeeds is judged as any other, which shows a step that had finished.
 */
const triesOf = (piece, name, names) =>
  names.includes(`${name}+2`)
    ? [...new Set(piece.attempts.map(({ run }) => run))].map((id) => ({
        attempts: piece.attempts.filter(({ run }) => run === id),
      }))
    : [piece];

function differences(result, expected) {
  const differing = Object.keys(expected).filter((part) => !isDeepStrictEqual(result[part], expected[part]));
  const shown = result.status === expected.status ? differing : ['status', 'failure'];
  return shown.map((part) => `${part} is ${JSON.stringify(result[part])}, not ${JSON.stringify(expected[part])}`);
}

/** A call is charged once, or once in each run that a stop made ask for it. */
function usageFaults({ usage }, reference, pieces) {
  const calls = [...pieces.values()].filter(({ what }) => isModelCall(what));
  const least = reference.usage.model_calls;
  const most = calls.reduce((sum, { attempts }) => sum + new Set(attempts.map(({ run }) => run)).size, 0);
  const { model_calls: charged, input_tokens: input, output_tokens: output } = usage;
  const isRight =
    charged >= least &&
    charged <= most &&
    input % OVERCHARGE === charged * TOKENS.input &&
    output === charged * TOKENS.output;
  return isRight ? [] : [`usage is ${JSON.stringify(usage)}, for ${least} to ${most} model calls`];
}

/** What each stop must have kept: the items that the run listed as succeeded just before it, and an approval. */
function judgeStops({ name, runs }, { sightings, attempts }) {
  const [faults, items] = [[], []];
  for (const [at, { id, stop, changed, hasWorkspace }] of runs.entries()) {
    const later = runs.slice(at + 1);
    if (!stop || later.length === 0) continue;
    const isLater = (seen) => (seen.run ? later.some(({ id }) => id === seen.run) : seen.at > later[0].askedAt);
    for (const { place, file } of stop.items) {
      if (hasWorkspace && !changed.includes(file)) faults.push(`the branch of ${id} lacks the item ${place}`);
      if (sightings.some((seen) => seen.job === name && seen.place.startsWith(`${place}/`) && isLater(seen))) {
        faults.push(`the item ${place} ran again after it had succeeded in ${id}`);
        items.push(place);
      }
    }
    const settled = attempts.filter(({ run, activity }) => run === id && activity === 'settleFeedback');
    const isAskedAgain = ({ id: run, isAnswered }) =>
      isAnswered && settled.some((one) => cameAfter({ run }, one, runs));
    if (runs[at].isAnswered && later.some(isAskedAgain)) faults.push(`the approval given in ${id} was asked for again`);
  }
  return { faults, items };
}

function judgeJob(job, reference, evidence) {
  const { runs, result } = job;
  const expected = [...piecesOf(reference, evidence).keys()];
  const pieces = piecesOf(job, evidence);
  const stops = judgeStops(job, evidence);
  const faults = [...differences(result, reference.result), ...stops.faults];
  if (!runs.at(-1)?.status && job.refusal) faults.push(`its last command failed with: ${job.refusal}`);

  const repeated = [];
  for (const [name, piece] of pieces) {
    if (!expected.includes(name)) faults.push(`${name} is not in the undisturbed run`);
    if (!triesOf(piece, name, expected).some((one) => wasRepeated(one, runs))) continue;
    faults.push(`${name} was repeated after it had finished`);
    repeated.push(piece);
  }
  const warnings = runs.flatMap(({ stop, warnings }) =>
    warnings.filter((text) => !(stop?.kind === 'budget' && text.includes('passed its budget'))),
  );
  const usual = reference.runs[0].warnings;
  faults.push(...warnings.filter((text) => !usual.includes(text)).map((text) => `it warned: ${text}`));
  if (result.status === 'succeeded') {
    faults.push(...expected.filter((name) => !pieces.has(name)).map((name) => `${name} never happened`));
    faults.push(...usual.filter((text) => !warnings.includes(text)).map((text) => `it never warned: ${text}`));
    faults.push(...usageFaults(job, reference, pieces));
  }
  const titles = (result.pulls ?? []).map(({ title }) => title);
  const duplicates = titles.filter((title, at) => titles.indexOf(title) < at);
  faults.push(...duplicates.map((title) => `the pull request "${title}" was opened twice`));

  const itemsOf = (list) => list.flatMap(({ place }) => /^\w+\/\d+/.exec(place) ?? []);
  const all = [...pieces.values()];
  const calls = (list) => list.filter(({ what }) => isModelCall(what)).length;
  const counts = {
    items: new Set(itemsOf(all)).size,
    modelCalls: calls(all),
    scripts: all.length - calls(all),
    pullRequests: titles.length,
    restarts: all.filter((piece) => !repeated.includes(piece)).reduce((sum, one) => sum + one.attempts.length - 1, 0),
    repeatedItems: new Set([...itemsOf(repeated), ...stops.items]).size,
    repeatedModelCalls: calls(repeated),
    repeatedScripts: repeated.length - calls(repeated),
    duplicatePullRequests: duplicates.length,
  };
  const title = `${job.name} (${runs.map(({ id }) => id).join(', ')})`;
  return { problems: faults.map((fault) => `${title}: ${fault}.`), counts };
}

/** Gives every way in which a trial broke the promise, and counts of the work that was done and that was repeated. */
export function judge(evidence) {
  const { references, jobs, processes, crashes, violations } = evidence;
  const problems = [
    ...crashes,
    ...processes.map((line) => `A process was left: ${line.trim()}`),
    ...violations.map((line) => `GitHub would not take ${line}`),
  ];
  const counts = {};
  for (const job of jobs) {
    const reference = references.find(({ workload }) => workload === job.workload);
    const verdict = judgeJob(job, reference, evidence);
    problems.push(...verdict.problems);
    for (const [name, count] of Object.entries(verdict.counts)) counts[name] = (counts[name] ?? 0) + count;
  }
  return { problems, counts };
}
