// The two tools that end an agent.
import { isObject, type Json } from '../../common/json.ts';
import { Payload } from '../../models/payload.ts';
import type { ToolSpec } from '../../models/types.ts';
import { failedWith, succeeded, type Outcome } from '../session/outcome.ts';
import type { AgentStep } from './spec.ts';

export interface Ending {
  description: string;
  payload: Payload;
  outcome(value: Json): Outcome;
}

const RESULT = {
  type: 'string',
  description: 'The answer that the task asks for, or else a short account of what you did.',
};
const REASON = {
  type: 'string',
  description: 'What stands in the way, what you tried, and what would let the task be done.',
};

function reported(payload: Json): Outcome {
  const reason = `The agent reported a failure: ${JSON.stringify(payload)}`;
  return { ok: false, reason, output: payload, errors: [{ ...(isObject(payload) ? payload : {}), reason: payload }] };
}

export function endingsOf({
  agent: { stop_schema: stopSchema, fail_schema: failSchema },
}: AgentStep): Record<string, Ending> {
  return {
    stop: {
      description:
        'Ends your work as a success. What you pass here is all that later steps get, so make it stand on its own.',
      payload: new Payload(stopSchema ?? RESULT, 'output'),
      outcome: succeeded,
    },
    task_failed: {
      description:
        'Ends your work as a failure. Call it when the task cannot be done, rather than claim a success that you have not seen.',
      payload: new Payload(failSchema ?? REASON, 'reason'),
      outcome: (value) => (failSchema ? reported(value) : failedWith({ reason: value as string })),
    },
  };
}

export function endingSpecs(step: AgentStep): ToolSpec[] {
  return Object.entries(endingsOf(step)).map(([name, { description, payload }]) => ({
    name,
    description,
    schema: payload.asked,
  }));
}
