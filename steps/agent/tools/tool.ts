// What a tool is. A built-in one is a file in tools/ and a line in tools/index.ts.
import { CapstanError } from '../../../common/errors.ts';
import type { JsonObject } from '../../../common/json.ts';
import type { JsonSchema } from '../../../manifest/plan.ts';
import type { StepSession } from '../../session/session.ts';
import type { Repositories } from '../repositories.ts';
import type { AgentStep } from '../spec.ts';

export type AgentSession = StepSession<AgentStep>;

export interface ToolContext {
  session: AgentSession;
  /** Unique in the run, and the same when a call is made again after a crash. */
  callId: string;
  /** Fires when the step's time is up or the activity is stopped. */
  signal: AbortSignal;
  /** Opens the workspace, and keeps paths inside it. */
  repositories(): Promise<Repositories>;
  /** What tools keep from one call to the next, by a key of their own. It is stored with the call's result: keep it small. */
  memory: JsonObject;
}

export interface ToolDefinition<Input = JsonObject> {
  description: string;
  /** Of the arguments, which are checked against it before `run`. */
  schema: JsonSchema;
  /** A tool that cannot change files or anything outside says so, which spares a snapshot after each call. */
  readOnly?: boolean;
  /** Set by a tool that puts its output in the log itself, as it comes. */
  logsOutput?: boolean;
  /**
   * Gives the text for the model, which is then masked and bounded. A `CapstanError` or a system error goes to the
   * model as a failed call, and a `StepFailure` ends the step.
   */
  run(input: Input, context: ToolContext): Promise<string>;
}

export interface Tool extends ToolDefinition {
  name: string;
}

/**
 * Gives an agent some of its tools. It is asked once as the agent starts, and again in each batch of calls that names
 * a tool which no earlier source has. What it hands to `onClose` is called as that activity ends.
 */
export type ToolSource = (
  session: AgentSession,
  lifetime: { signal: AbortSignal; onClose(close: () => Promise<void>): void },
) => Tool[] | Promise<Tool[]>;

/** A fault that the model cannot mend by trying something else. */
export class StepFailure extends CapstanError {
  override name = 'StepFailure';
}

/** `Input` is the type that `schema` guarantees. */
export function defineTool<Input>(definition: ToolDefinition<Input>): ToolDefinition {
  return definition as unknown as ToolDefinition;
}

export function parameters(
  required: Record<string, JsonSchema>,
  optional: Record<string, JsonSchema> = {},
): JsonSchema {
  return { type: 'object', properties: { ...required, ...optional }, required: Object.keys(required) };
}
