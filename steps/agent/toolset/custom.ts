import { CapstanError, messageOf } from '../../../common/errors.ts';
import type { JsonSchema } from '../../../manifest/plan.ts';
import type { CustomTool } from '../../session/custom-tool.ts';
import type { Tool } from '../tools/tool.ts';

/** Settles when the signal fires, even if the tool pays it no heed. */
function orStopped(work: () => unknown, signal: AbortSignal): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const stop = (): void => reject(signal.reason as Error);
    signal.addEventListener('abort', stop);
    void Promise.resolve()
      .then(work)
      .then(resolve, reject)
      .finally(() => signal.removeEventListener('abort', stop));
  });
}

/** A tool added through the worker factory, as the engine takes it. */
export function adaptCustom(custom: CustomTool): Tool {
  return {
    name: custom.name,
    description: custom.description,
    schema: { type: 'object', ...(custom.schema as JsonSchema) },
    async run(input, context) {
      const { session, callId, signal } = context;
      const { primary, cwd } = await context.repositories();
      const lent = { runId: session.run.id, stepId: session.step.id, callId, workspace: primary, cwd, signal };
      try {
        const result = await orStopped(() => custom.run(input, lent), signal);
        return typeof result === 'string' ? result : (JSON.stringify(result) ?? 'Done.');
      } catch (error) {
        signal.throwIfAborted();
        throw new CapstanError(messageOf(error), { cause: error });
      }
    },
  };
}
