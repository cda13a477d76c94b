import { continueAsNew } from '@temporalio/workflow';
import { Dispatcher } from '../dispatcher.ts';
import { type ChildInput, type ChildOutput, endChild, showItem, throwIfCancelled, titleOf } from '../lane.ts';
import { reportingToParent } from '../waits.ts';
import { startWalk, type Walk, walkOn } from '../walk.ts';

/** A `task` step: another manifest's graph, with its own inputs and context, in the caller's workspace. */
export async function runSubtask({ call, step, placement, walk }: ChildInput & { walk?: Walk }): Promise<ChildOutput> {
  const dispatcher = new Dispatcher(placement);
  const title = titleOf(step, call);
  if (!walk) {
    const opened = await dispatcher.call('openSubtask', call, { summary: `Inputs: ${title}` });
    if ('result' in opened) return endChild({ result: opened.result, placement: dispatcher.placement });
    showItem(opened);
    const { run, slot, files, key, address } = call;
    walk = startWalk(opened.graph, {
      run,
      slot,
      files,
      key,
      loop: null,
      frame: { head: null, task: { address, inputs: opened.inputs } },
    });
  }
  const walking = walk;
  const end = await reportingToParent((waits) => walkOn(walking, { dispatcher, waits }));
  if (!end) {
    throwIfCancelled();
    return continueAsNew<typeof runSubtask>({ call, step, placement: dispatcher.placement, walk });
  }

  const { frame, files } = walk.site;
  const input = { call, head: frame.head, files, failure: end.failure, fatal: walk.fatal };
  const result = await dispatcher.call('closeSubtask', input, { summary: `Outputs: ${title}` });
  return endChild({ result, placement: dispatcher.placement });
}
