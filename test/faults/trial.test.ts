// A short run of the fault benchmark, and proof that its checks can fail.
import { runTrial } from '../../bench/faults/trial.js';
import { judge } from '../../bench/faults/verdict.js';

type Entry = Record<string, unknown>;

interface Job {
  name: string;
  runs: Entry[];
  usage: { model_calls: number; input_tokens: number; output_tokens: number };
  result: { outputs: Entry; files: string[]; pulls: Entry[] };
}

interface Evidence {
  faults: { kind: string }[];
  references: Job[];
  jobs: Job[];
  attempts: Entry[];
  sightings: Entry[];
  processes: string[];
}

type Tamper = (copy: Evidence, job: Job) => unknown;

let evidence: Evidence;

beforeAll(async () => {
  evidence = await runTrial({ faults: 9, seed: 7, workers: 2, inFlight: 2, browser: false });
}, 600_000);

/** Tampers with a twin of an undisturbed job. What the others did depends on where each fault happened to land. */
function verdictAfter(workload: string, tamper: Tamper): { problems: string[]; counts: Record<string, number> } {
  const { references, attempts, sightings } = evidence;
  const reference = references.find(({ name }) => name === workload)!;
  const { id } = reference.runs[0]!;
  const twinOf = <T>(value: T): T => JSON.parse(JSON.stringify(value).replaceAll(id as string, 'first'));
  const seen = twinOf(sightings.filter(({ job }) => job === workload)).map((one) => ({ ...one, job: 'twin' }));
  const copy = {
    ...evidence,
    jobs: [{ ...twinOf(reference), name: 'twin' }],
    attempts: [...attempts, ...twinOf(attempts.filter(({ run }) => run === id))],
    sightings: [...sightings, ...seen],
    processes: [],
  };
  expect(judge(copy).problems).toEqual([]);
  tamper(copy, copy.jobs[0]!);
  return judge(copy);
}

/** Has the twin do a piece of its work once more, in the run of that id. */
function repeat({ attempts, sightings }: Evidence, run: string, step: string, activity: string, place: string): void {
  const [at, worker] = [Date.now() + 1, 'late'];
  const seen = sightings.find((seen) => seen.job === 'twin' && seen.place === place)!;
  attempts.push({ run, step, activity, worker, startedAt: at });
  sightings.push({ ...seen, worker, at, run: seen.run && run });
}

/** Makes out that the twin's run was stopped, and then resumed as `second`. */
function resume({ runs }: Job, stop: Entry, second: Entry = {}): void {
  runs[0]!.stop = { at: Date.now(), items: [], ...stop };
  runs.push({ id: 'second', askedAt: Date.now(), status: 'succeeded', warnings: [], ...second });
}

it('jobs under one fault of each kind end as an undisturbed one does, and repeat no finished work', () => {
  expect(new Set(evidence.faults.map(({ kind }) => kind)).size).toBe(9);
  expect(evidence.jobs.flatMap(({ runs }) => runs).length).toBeGreaterThanOrEqual(evidence.jobs.length + 4);
  expect(judge(evidence).problems).toEqual([]);
});

describe('the verdict', () => {
  const NONE = { repeatedItems: 0, repeatedModelCalls: 0, repeatedScripts: 0, duplicatePullRequests: 0 };

  describe.each(['first', 'second'])('finds finished work that the %s run does again', (run) => {
    it.each([
      ['tour', '1-first', 'executeStep', 'first', { repeatedScripts: 1 }],
      ['tour', '2-title', 'askPrompt', 'title', { repeatedModelCalls: 1 }],
      ['migration', '1-convert/2/2-mend', 'askAgent', 'convert/2/mend', { repeatedModelCalls: 1, repeatedItems: 1 }],
    ])('in the %s, at %s', (workload, step, activity, place, counted) => {
      const { problems, counts } = verdictAfter(workload, (copy, job) => {
        if (run === 'second') resume(job, { kind: 'cancel' });
        repeat(copy, run, step, activity, place);
      });
      expect(problems).toEqual([expect.stringContaining(`of ${step.slice(2)} was repeated after it had finished`)]);
      expect(counts).toMatchObject({ ...NONE, ...counted });
    });
  });

  it('lets a resume repeat what finished only after a terminate, unless it was listed as succeeded before', () => {
    const after = (items: Entry[]) =>
      verdictAfter('migration', (copy, job) => {
        resume(job, { kind: 'terminate', at: 0, items });
        repeat(copy, 'second', '1-convert/0/1-draft', 'executeStep', 'convert/0/draft');
      });
    expect(after([])).toMatchObject({ problems: [], counts: { ...NONE, restarts: 1 } });
    expect(after([{ place: 'convert/0', file: 'api/a.txt' }])).toMatchObject({
      problems: [expect.stringContaining('the item convert/0 ran again')],
      counts: { repeatedItems: 1 },
    });
  });

  it('counts a pull request that was opened twice, on whatever branch', () => {
    const { problems, counts } = verdictAfter('migration', (_, { result: { pulls } }) =>
      pulls.push({ ...pulls[0], head: 'another' }),
    );
    expect(problems).toContainEqual(expect.stringContaining('"Convert api" was opened twice'));
    expect(counts).toMatchObject({ pullRequests: 3, duplicatePullRequests: 1 });
  });

  it.each<[string, Tamper]>([
    ['outputs is', (_, job) => (job.result.outputs.flaky = 'attempt 3')],
    ['files is', (_, job) => job.result.files.pop()],
    ['usage is', (_, job) => job.usage.model_calls++],
    ['lacks the item', (_, job) => resume(job, { kind: 'cancel', items: [{ place: 'none/0', file: 'lost.txt' }] })],
    ['was asked for again', (_, job) => resume(job, { kind: 'cancel' }, { isAnswered: true })],
    ['never happened', (copy) => (copy.sightings = copy.sightings.filter(({ job }) => job !== 'twin'))],
    ['A process was left', (copy) => copy.processes.push('1 tail')],
  ])('reports "%s"', (words, tamper) => {
    expect(verdictAfter('tour', tamper).problems).toContainEqual(expect.stringContaining(words));
  });
});
