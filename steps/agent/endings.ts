// The two tools that end an agent.
import { isObject, type Json, type JsonObject } from '../../common/json.ts';
import { Payload } from '../../models/payload.ts';
import type { ToolSpec } from '../../models/types.ts';
import { NO_PULL_REQUEST } from '../pull_request/spec.ts';
import { failedWith, type Outcome, succeeded } from '../session/outcome.ts';
import type { AgentStep } from './spec.ts';
import { NOTHING_TO_PROPOSE, type OpenedPull } from './tools/github/create-or-update-pull-request.ts';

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

/** Why a call's arguments are missing. */
export const unreadable = ({ cutShort }: { cutShort: boolean }): string =>
  cutShort
    ? 'your reply hit the length limit in the middle of the arguments, so send less at once'
    : 'the arguments are not a JSON object';

/**
 * What a `pull_request` agent's `stop` comes to; undefined while it has a pull request to open.
 * The URL and the number are GitHub's, whatever the model says.
 */
export function pullRequestOutcome(
  memory: JsonObject,
  payload: Json,
  hasNothingToPropose: boolean,
): Outcome | undefined {
  const pull = memory.pull_request as OpenedPull | undefined;
  const fields = isObject(payload) ? payload : { summary: payload };
  if (!pull) return hasNothingToPropose ? nothingProposed(fields) : undefined;
  return succeeded({ ...fields, url: pull.url, number: pull.number, summary: fields.summary ?? pull.title });
}

export const nothingProposed = (fields: JsonObject = {}): Outcome =>
  succeeded({ summary: NOTHING_TO_PROPOSE, ...fields, ...NO_PULL_REQUEST });
