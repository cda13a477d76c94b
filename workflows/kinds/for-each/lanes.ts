// Runs a parallel loop's items, in as many lanes as it allows.
//
// A history must stay short, but a workflow cannot continue as new with items in flight, and to wait for the slowest
// would leave the other lanes idle. So once its history is long, the loop's workflow starts a child and hands it the
// queue, and then each lane as it comes free. The child does the same in turn, by way of the loop's workflow.
import {
  CancellationScope,
  ChildWorkflowCancellationType,
  type ChildWorkflowHandle,
  condition,
  defineSignal,
  getExternalWorkflowHandle,
  isCancellation,
  setHandler,
  startChild,
  workflowInfo,
} from '@temporalio/workflow';
import type { ItemProgress } from '../../../store/index.ts';
import { Dispatcher, type Placement, UNPLACED } from '../../dispatcher.ts';
import { childId, historyIsLong, historyLimit } from '../../lane.ts';
import { reportingToParent, type Waits } from '../../waits.ts';
import { type Loop, reportingProgress, runItem } from './item.ts';
import { begin, finish, type ItemEnd, peek, type Queue } from './queue.ts';

/** A lane that is free. */
interface Handover {
  lane: number;
  placement: Placement;
  /** How its last item ended, if the queue has yet to count that. */
  ended?: ItemEnd;
  queue?: Queue;
}

const handoverSignal = defineSignal<[Handover]>('handover');

/** Past either, even handing lanes over has made the loop's history long: it collects them all and continues as new. */
const MOST_EVENTS = 20_000;
const MOST_BYTES = 20 * 2 ** 20;

export const progressFingerprint = ({ started, succeeded, failed, running }: ItemProgress): unknown[] => [
  started,
  succeeded,
  failed,
  running.length,
];

/** The lanes that one workflow has at present. */
abstract class Lanes {
  /** Null while another workflow has it. */
  queue: Queue | null = null;
  protected readonly scope = new CancellationScope();
  readonly #faults: unknown[] = [];
  #busy = 0;
  #hasStarted = false;

  constructor(
    protected readonly loop: Loop,
    protected readonly home: Dispatcher,
    protected readonly waits: Waits,
  ) {}

  /** What becomes of a lane for which this workflow has no item. */
  protected abstract passOn(handover: Handover): Promise<void>;

  accept({ queue, ...handover }: Handover): void {
    if (queue) this.queue = queue;
    this.waits.lanes = ++this.#busy;
    void this.scope
      .run(async () => this.passOn(await this.#work(handover)))
      .catch((error: unknown) => {
        if (!(this.queue?.stop && isCancellation(error))) this.#faults.push(error);
        this.scope.cancel();
      })
      .finally(() => (this.waits.lanes = --this.#busy));
  }

  async finished(): Promise<void> {
    await CancellationScope.nonCancellable(() => condition(() => this.#busy === 0));
    if (this.#faults.length > 0) throw this.#faults[0];
  }

  async #work({ lane, placement, ended }: Handover): Promise<Handover> {
    const { call, outline } = this.loop;
    // The first lane stays with the workspace. So do the others, unless they may go to any worker.
    const dispatcher = lane > 0 && outline.spread ? new Dispatcher(placement) : this.home;
    if (placement.epoch > dispatcher.placement.epoch) dispatcher.placement = placement;
    for (let queue = this.queue; queue; queue = this.queue) {
      if (ended) finish(outline, queue, ended);
      ended = undefined;
      const index = peek(outline, queue);
      // Each workflow starts at least one, however many lanes have filled its history already.
      const hasRoom = !this.#hasStarted || !historyIsLong(historyLimit(call.run));
      if (index === undefined || !hasRoom) break;
      this.#hasStarted = true;
      begin(queue, index);
      // Parallel items all start from the same files, so what they see does not depend on timing.
      const order = { index, base: call.files, laneNumber: lane };
      const { ok, fatal } = await runItem(this.loop, { dispatcher, waits: this.waits }, order);
      ended = { index, ok, fatal };
    }
    return { lane, placement: dispatcher.placement, ended };
  }
}

/** In the loop's own workflow, which every handover passes through. */
export class LoopLanes extends Lanes {
  /** The child that has the queue. */
  #holder: Promise<ChildWorkflowHandle<typeof runItems>> | undefined;

  /** @param placements The worker that each lane was last with, which this keeps current. */
  constructor(
    loop: Loop,
    home: Dispatcher,
    waits: Waits,
    private readonly placements: Placement[],
  ) {
    super(loop, home, waits);
  }

  /** Gives the queue back when no item is in flight. Items are left in it if it is time to continue as new. */
  async run(queue: Queue): Promise<Queue> {
    const anywhere = { ...UNPLACED, heartbeatMs: this.home.placement.worker?.heartbeatMs };
    setHandler(handoverSignal, (handover) => this.accept(handover));
    this.queue = queue;
    for (let lane = 0; lane < this.loop.outline.lanes; lane++)
      this.accept({ lane, placement: this.placements[lane] ?? anywhere });
    await this.finished();
    this.waits.lanes = 1;
    this.queue.progress.running = [];
    return this.queue;
  }

  protected async passOn(handover: Handover): Promise<void> {
    const { queue, loop } = this;
    this.placements[handover.lane] = handover.placement;
    if (!queue) return this.#forward(handover);
    // The queue has come back since the lane's item ended.
    if (handover.ended) return this.accept(handover);
    if (queue.stop === 'failure') return this.scope.cancel();
    const { historyLength, historySize } = workflowInfo();
    const isFull = historyLength > Math.min(MOST_EVENTS, 7 * historyLimit(loop.call.run)) || historySize > MOST_BYTES;
    if (peek(loop.outline, queue) === undefined || isFull) return;

    this.queue = null;
    const workflowId = childId(`${workflowInfo().workflowId}/from-${queue.progress.started}`);
    this.#holder = startChild<typeof runItems>('runItems', {
      workflowId,
      args: [{ loop, placement: this.home.placement, first: { ...handover, queue } }],
      cancellationType: ChildWorkflowCancellationType.WAIT_CANCELLATION_COMPLETED,
      staticSummary: `Items from ${queue.progress.started}`,
    });
    const started = this.#holder;
    await this.waits.throughChild(workflowId, async () => (await started).result());
  }

  async #forward(handover: Handover): Promise<void> {
    const holder = this.#holder!;
    try {
      await (await holder).signal(handoverSignal, handover);
    } catch (error) {
      // A child that has ended has handed the queue back first.
      if (isCancellation(error) || (holder === this.#holder && !this.queue)) throw error;
      this.accept(handover);
    }
  }
}

class ChildLanes extends Lanes {
  protected passOn(handover: Handover): Promise<void> {
    const queue = this.queue ?? undefined;
    this.queue = null;
    const parent = getExternalWorkflowHandle(workflowInfo().parent!.workflowId);
    return CancellationScope.nonCancellable(() => parent.signal(handoverSignal, { ...handover, queue }));
  }
}

/** Runs a stretch of a long loop's items. */
export async function runItems({
  loop,
  placement,
  first,
}: {
  loop: Loop;
  placement: Placement;
  first: Handover;
}): Promise<void> {
  const home = new Dispatcher(placement);
  const lanes = await reportingToParent(async (waits) => {
    let lanes: ChildLanes | undefined;
    return reportingProgress(
      loop,
      home,
      () => lanes?.queue?.progress,
      progressFingerprint,
      async () => {
        lanes = new ChildLanes(loop, home, waits);
        lanes.accept(first);
        setHandler(handoverSignal, (handover) => lanes!.accept(handover));
        await lanes.finished();
        return lanes;
      },
    );
  });
  // A lane may have come while the last reports went out.
  await lanes.finished();
}
