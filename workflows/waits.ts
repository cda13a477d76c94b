import {
  CancellationScope,
  condition,
  defineSignal,
  getExternalWorkflowHandle,
  setHandler,
  workflowInfo,
} from '@temporalio/workflow';
import { abridge, type Abridged, restore } from '../common/abridged.ts';
import { FEEDBACK_SIGNAL } from '../common/protocol.ts';
import { compareKeys } from '../common/step-key.ts';
import type { Answer } from '../steps/feedback/answers.ts';
import type { FeedbackRequest } from '../store/index.ts';

interface Report {
  child: string;
  requests: Abridged<FeedbackRequest>;
  blocked: boolean;
}

interface ChildWaits {
  requests: FeedbackRequest[];
  blocked: boolean;
  /** Masks requests in a report that was sent before their answer arrived. */
  answered: string[];
}

export const feedbackSignal = defineSignal<[Answer]>(FEEDBACK_SIGNAL);
const reportSignal = defineSignal<[Report]>('childWaits');

/** A time limit that is noticed this late ran out while no worker was there. */
const UNATTENDED_MS = 1000;
const PASSING_DOWN_MS = 3000;

/** An answer that came in time, but found no worker, has yet to be passed down to a child when its time limit is noticed. */
async function waitAtMost(timeoutMs: number, isAnswered: () => boolean): Promise<void> {
  const deadline = Date.now() + timeoutMs;
  if (await condition(isAnswered, timeoutMs, { summary: 'Time limit for an answer' })) return;
  if (workflowInfo().parent && Date.now() - deadline > UNATTENDED_MS)
    await condition(isAnswered, PASSING_DOWN_MS, { summary: 'Time for an answer that is on its way' });
}

/**
 * The open questions of one workflow and of its children. Each workflow reports them to its parent,
 * and answers come down the same way, so that people only ever signal the run itself.
 */
export class Waits {
  /** The lines of work in this workflow. When each of them waits, so does the workflow. */
  lanes = 1;
  readonly #own = new Map<string, { request: FeedbackRequest; answer?: Answer }>();
  readonly #children = new Map<string, ChildWaits>();

  /** @param onAsked Called when there may be new requests. */
  constructor(private readonly onAsked: () => void = () => {}) {
    setHandler(reportSignal, ({ child, requests: abridged, blocked }) => {
      const earlier = this.#children.get(child);
      if (!earlier) return;
      const requests = restore(abridged, earlier.requests);
      const answered = earlier.answered.filter((id) => requests.some(({ request }) => request === id));
      this.#children.set(child, { requests, blocked, answered });
      onAsked();
    });
  }

  get requests(): FeedbackRequest[] {
    const below = [...this.#children.values()].flatMap(({ requests, answered }) =>
      requests.filter(({ request }) => !answered.includes(request)),
    );
    return [...this.#unanswered, ...below].sort((a, b) => compareKeys(a.request, b.request));
  }

  /** Whether nothing can happen until someone answers. */
  get blocked(): boolean {
    const children = [...this.#children.values()].filter(({ blocked, answered }) => blocked && answered.length === 0);
    return this.lanes > 0 && this.#unanswered.length + children.length >= this.lanes;
  }

  /** Changes whenever `requests` or `blocked` does. */
  get fingerprint(): string {
    return [this.blocked, ...this.requests.map(({ request }) => request)].join();
  }

  /** Gives undefined on a time-out. */
  async ask(request: FeedbackRequest, timeoutMs: number | null): Promise<Answer | undefined> {
    const entry: { request: FeedbackRequest; answer?: Answer } = { request };
    const isAnswered = (): boolean => entry.answer !== undefined;
    this.#own.set(request.request, entry);
    try {
      this.onAsked();
      await (timeoutMs === null ? condition(isAnswered) : waitAtMost(timeoutMs, isAnswered));
      return entry.answer;
    } finally {
      this.#own.delete(request.request);
    }
  }

  deliver(request: string, answer: Answer): void {
    const entry = this.#own.get(request);
    if (entry) entry.answer ??= answer;
    for (const [child, { requests, answered }] of this.#children) {
      if (!requests.some((open) => open.request === request)) continue;
      answered.push(request);
      // This fails only if the child has ended meanwhile, and then nothing waits for the answer.
      CancellationScope.nonCancellable(() =>
        getExternalWorkflowHandle(child).signal(feedbackSignal, { ...answer, request }),
      ).catch(() => {});
    }
  }

  async throughChild<T>(workflowId: string, run: () => Promise<T>): Promise<T> {
    this.#children.set(workflowId, { requests: [], blocked: false, answered: [] });
    try {
      return await run();
    } finally {
      this.#children.delete(workflowId);
    }
  }

  get #unanswered(): FeedbackRequest[] {
    return [...this.#own.values()].filter(({ answer }) => !answer).map(({ request }) => request);
  }
}

/** Does a child workflow's work while keeping its parent told of what it waits for. */
export function reportingToParent<T>(work: (waits: Waits) => Promise<T>): Promise<T> {
  const { workflowId, parent } = workflowInfo();
  const waits = new Waits();
  setHandler(feedbackSignal, (answer) => waits.deliver(answer.request ?? '', answer));
  let reported: FeedbackRequest[] = [];
  const report = (): Promise<void> => {
    const requests = abridge(waits.requests, reported);
    reported = waits.requests;
    const news = { child: workflowId, requests, blocked: waits.blocked };
    return getExternalWorkflowHandle(parent!.workflowId).signal(reportSignal, news);
  };
  return whileReporting({ fingerprint: () => waits.fingerprint, report }, () => work(waits));
}

export interface Reporter {
  /** A report goes out whenever this changes. */
  fingerprint: () => string;
  report: () => Promise<unknown>;
  /** The least time between two reports. */
  pauseMs?: number;
}

/** Does `work` with reports going out beside it, one at a time. If one fails, so does the work. */
export async function whileReporting<T>(
  { fingerprint, report, pauseMs }: Reporter,
  work: () => Promise<T>,
): Promise<T> {
  const working = new CancellationScope();
  let isDone = false;
  let reported = fingerprint();
  const reports = CancellationScope.nonCancellable(async () => {
    for (;;) {
      await condition(() => isDone || fingerprint() !== reported);
      if (isDone) return;
      reported = fingerprint();
      await report();
      if (pauseMs && !isDone) await condition(() => isDone, pauseMs, { summary: 'Pause between progress reports' });
    }
  });
  reports.catch(() => working.cancel());
  try {
    return await working.run(work);
  } finally {
    isDone = true;
    await reports;
  }
}
