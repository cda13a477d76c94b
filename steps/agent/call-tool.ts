// One tool call, from the arguments that a model sent to the text that it gets back.
import { CapstanError, codeOf, messageOf } from '../../common/errors.ts';
import { isObject, type JsonObject } from '../../common/json.ts';
import { Payload } from '../../models/payload.ts';
import { StoreError } from '../../store/backend.ts';
import { WorkspaceLostError } from '../../workspace/index.ts';
import { logResult } from './call-log.ts';
import { bounded } from './output.ts';
import { StepFailure, type Tool, type ToolContext } from './tools/tool.ts';

export interface ToolResult {
  text: string;
  isError: boolean;
}

function isForTheModel(error: unknown): boolean {
  if ([StepFailure, StoreError, WorkspaceLostError].some((kind) => error instanceof kind)) return false;
  return error instanceof CapstanError || /^E[A-Z0-9]+$/.test(codeOf(error) ?? '');
}

/** A misspelt option must not pass in silence, yet is no reason to spend a turn on the same call. */
function noteOnUnknown({ schema }: Tool, input: JsonObject): string {
  const { properties } = schema;
  if (!isObject(properties) || schema.additionalProperties || schema.patternProperties) return '';
  const unknown = Object.keys(input).filter((name) => !Object.hasOwn(properties, name));
  return unknown.length > 0 ? `\n[This tool does not take: ${unknown.join(', ')}.]` : '';
}

async function run(tool: Tool, input: JsonObject, context: ToolContext): Promise<ToolResult> {
  const reading = new Payload(tool.schema, 'input').read(input);
  if ('problem' in reading)
    return { text: `The arguments do not suit ${tool.name}: ${reading.problem}.`, isError: true };
  try {
    return { text: (await tool.run(reading.value as JsonObject, context)) || '(empty)', isError: false };
  } catch (error) {
    context.signal.throwIfAborted();
    if (!isForTheModel(error)) throw error;
    return { text: messageOf(error), isError: true };
  }
}

export async function callTool(tool: Tool, input: JsonObject, context: ToolContext): Promise<ToolResult> {
  const result = await run(tool, input, context);
  const { isError } = result;
  const text = await bounded(context.session, result.text + noteOnUnknown(tool, input));
  if (isError || !tool.logsOutput) logResult(context.session.log, text, { isError, preview: tool.readOnly });
  return { text, isError };
}
