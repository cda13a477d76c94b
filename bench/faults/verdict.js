// A piece of work is one script or one model call. It is finished once a worker has logged "Activity finished" for the
// attempt in which the witness saw it, which is before Temporal hears of it. No attempt begun after that may do it again.
import { isDeepStrictEqual } from 'node:util';

/** From a key such as `4-spread/3r/1-part+2` to `spread/3/part`, which is all that a script knows of where it is. */
const placeOf = (key) => key.replace(/(^|\/)\d+-/g, '$1').replace(/(?<=\/\d+)r|\+\d+/g, '');

const couldCause = ({ activity }, { what }) =>
  (what.startsWith('model') ? ['askPrompt', 'askAgent'] : ['executeStep', 'runTools', 'checkCommand']).includes(
    activity,
  );

/** For one run: the name of each piece, and the attempts in which it was seen. */
function piecesOf(run, { sightings, attempts }) {
  const own = attempts.filter((attempt) => attempt.run === run && attempt.step);
  const pieces = new Map();
  for (const seen of sightings.filter((sighting) => sighting.run === run)) {
    const attempt = own.findLast(
      (attempt) =>
        attempt.worker === seen.worker &&
        attempt.startedAt <= seen.at &&
        placeOf(attempt.step) === seen.place &&
        couldCause(attempt, seen),
    );
    const name = `${seen.what} of ${attempt?.step ?? `${seen.place}, outside any attempt`}`;
    pieces.set(name, [...(pieces.get(name) ?? []), attempt ?? {}]);
  }
  return pieces;
}

function wasRepeated(attempts) {
  const finishedAt = Math.min(...attempts.map((attempt) => attempt.finishedAt ?? Infinity));
  return attempts.some(({ startedAt }) => startedAt > finishedAt) || new Set(attempts).size < attempts.length;
}

function differences(result, expected) {
  const differing = Object.keys(expected).filter((part) => !isDeepStrictEqual(result[part], expected[part]));
  const shown = result.status === expected.status ? differing : ['status', 'failure', 'path'];
  return shown.map((part) => `${part} is ${JSON.stringify(result[part])}, not ${JSON.stringify(expected[part])}`);
}

/** Gives every way in which a trial broke the promise, and how many pieces were seen and were started again. */
export function judge(evidence) {
  const { reference, runs, processes, crashes } = evidence;
  const expected = [...piecesOf(reference.id, evidence).keys()];
  const problems = [...crashes, ...processes.map((line) => `A process was left: ${line.trim()}`)];
  let [pieces, redone] = [0, 0];
  for (const { id, result } of runs) {
    const seen = piecesOf(id, evidence);
    const faults = differences(result, reference.result);
    for (const [name, attempts] of seen) {
      if (!expected.includes(name)) faults.push(`${name} is not in the undisturbed run`);
      if (wasRepeated(attempts)) faults.push(`${name} was repeated after it had finished`);
      else redone += attempts.length - 1;
    }
    if (result.status === 'succeeded')
      faults.push(...expected.filter((name) => !seen.has(name)).map((name) => `${name} never happened`));
    pieces += seen.size;
    problems.push(...faults.map((fault) => `Run ${id}: ${fault}.`));
  }
  return { problems, pieces, redone };
}
