// A short run of the fault benchmark, and proof that its checks can fail.
import { runTrial } from '../../bench/faults/trial.js';
import { judge } from '../../bench/faults/verdict.js';

interface Run {
  id: string;
  result: { outputs: Record<string, unknown>; files: string[] };
}

interface Evidence {
  faults: { kind: string }[];
  reference: Run;
  runs: Run[];
  attempts: Record<string, unknown>[];
  sightings: Record<string, unknown>[];
  processes: string[];
}

type Tamper = (copy: Evidence, run: Run) => unknown;

let evidence: Evidence;

beforeAll(async () => {
  evidence = await runTrial({ faults: 5, seed: 7, workers: 2, inFlight: 2, browser: false });
}, 400_000);

/** Tampers with a twin of the undisturbed run. What the others did depends on where each fault happened to land. */
function problemsAfter(tamper: Tamper): string[] {
  const { reference, attempts, sightings } = evidence;
  const twin = JSON.parse(JSON.stringify({ reference, attempts, sightings }).replaceAll(reference.id, 'twin'));
  const isTwin = ({ run }: Record<string, unknown>): boolean => run === 'twin';
  const copy = {
    ...evidence,
    runs: [twin.reference],
    attempts: [...attempts, ...twin.attempts.filter(isTwin)],
    sightings: [...sightings, ...twin.sightings.filter(isTwin)],
    processes: [],
  };
  expect(judge(copy).problems).toEqual([]);
  tamper(copy, twin.reference);
  return judge(copy).problems;
}

it('runs under one fault of each kind end as an undisturbed one does, and repeat no finished work', () => {
  expect(new Set(evidence.faults.map(({ kind }) => kind)).size).toBe(5);
  expect(evidence.runs.length).toBeGreaterThanOrEqual(2);
  expect(judge(evidence).problems).toEqual([]);
});

describe('the verdict', () => {
  it.each([
    ['first', '1-first', 'executeStep', 'script'],
    ['title', '2-title', 'askPrompt', 'model call 1'],
  ])('finds "%s" done again after it had finished', (place, step, activity, piece) => {
    const problems = problemsAfter(({ attempts, sightings }, { id }) => {
      const [at, worker] = [Date.now(), 'late'];
      const attempt = attempts.find((one) => one.run === id && one.step === step && one.activity === activity);
      const seen = sightings.find((seen) => seen.run === id && seen.place === place);
      attempts.push({ ...attempt, worker, startedAt: at, finishedAt: undefined });
      sightings.push({ ...seen, worker, at });
    });
    expect(problems).toEqual([expect.stringContaining(`${piece} of ${step} was repeated after it had finished`)]);
  });

  it.each<[string, Tamper]>([
    ['outputs is', (_, run) => (run.result.outputs.flaky = 'attempt 3')],
    ['files is', (_, run) => run.result.files.pop()],
    ['never happened', (copy, { id }) => (copy.sightings = copy.sightings.filter(({ run }) => run !== id))],
    ['A process was left', (copy) => copy.processes.push('1 tail')],
  ])('reports "%s"', (words, tamper) => {
    expect(problemsAfter(tamper)).toContainEqual(expect.stringContaining(words));
  });
});
