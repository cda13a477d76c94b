// Every workflow type, by the name that histories know it by.
export { runAgent } from './kinds/conversation.ts';
export { runForEach } from './kinds/for-each/index.ts';
export { runItems } from './kinds/for-each/lanes.ts';
export { runTask } from './run.ts';
export { runSubtask } from './kinds/task.ts';
export { runPullRequestWait } from './kinds/pull-request.ts';
export { runBatch } from './batch.ts';
