import {
  CancellationScope,
  condition,
  defineSignal,
  getExternalWorkflowHandle,
  setHandler,
  workflowInfo,
} from '@temporalio/workflow';
import type { Answer } from '../activities/steps/feedback.ts';
import { compareKeys } from '../common/keys.ts';
import { FEEDBACK_SIGNAL } from '../common/protocol.ts';
import type { FeedbackRequest } from '../store/runs.ts';
import { whileReporting } from './reporting.ts';

interface Report {
  child: string;
  requests: FeedbackRequest[];
  blocked: boolean;
}

export const feedbackSignal = defineSignal<[Answer]>(FEEDBACK_SIGNAL);
const reportSignal = defineSignal<[Report]>('childWaits');

/**
 * The open questions of one workflow and of its children. Each workflow reports them to its parent,
 * and answers come down the same way, so that people only ever signal the run itself.
 */
export class Waits {
  /** The lines of work in this workflow. When each of them waits, so does the workflow. */
  lanes = 1;
  readonly #own = new Map<string, { request: FeedbackRequest; answer?: Answer }>();
  /** `answered` masks requests in a report that was sent before their answer arrived. */
  readonly #children = new Map<string, Omit<Report, 'child'> & { answered: string[] }>();

  /** @param onAsked Called when there may be new requests. */
  constructor(private readonly onAsked: () => void = () => {}) {
    setHandler(reportSignal, ({ child, requests, blocked }) => {
      const earlier = this.#children.get(child);
      if (!earlier) return;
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
      await (timeoutMs === null
        ? condition(isAnswered)
        : condition(isAnswered, timeoutMs, { summary: 'Time limit for an answer' }));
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
export function withParentTold<T>(work: (waits: Waits) => Promise<T>): Promise<T> {
  const { workflowId, parent } = workflowInfo();
  const waits = new Waits();
  setHandler(feedbackSignal, (answer) => waits.deliver(answer.request ?? '', answer));
  const report = (): Promise<void> =>
    getExternalWorkflowHandle(parent!.workflowId).signal(reportSignal, {
      child: workflowId,
      requests: waits.requests,
      blocked: waits.blocked,
    });
  return whileReporting({ fingerprint: () => waits.fingerprint, report }, () => work(waits));
}
