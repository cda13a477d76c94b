// What a tool is. A built-in one is a definition in this folder and a line in index.ts.
import type { CodeFactsContext } from '../../../analysis/index.ts';
import { CapstanError } from '../../../common/errors.ts';
import type { JsonObject } from '../../../common/json.ts';
import type { GitHubAccess } from '../../../github/access.ts';
import type { JsonSchema } from '../../../manifest/plan.ts';
import type { Masker } from '../../../secrets/index.ts';
import type { Artifact } from '../../../store/artifacts.ts';
import type { FetchPolicy } from './fetch-policy.ts';
import type { Repositories } from './repositories.ts';

/** All that a tool can reach. */
export interface ToolContext {
  runId: string;
  /** Unique in the run, and the same when a call is made again after a crash. */
  callId: string;
  /** Fires when the step's time is up or the activity is stopped. */
  signal: AbortSignal;
  /** What tools keep from one call to the next, by a key of their own. It is stored with the call's result: keep it small. */
  memory: JsonObject;
  masker: Masker;
  /** The masks that the model has been shown lately, each with a word beside it. See masks.ts. */
  shownMasks: readonly string[];
  /** Opens the workspace, and keeps paths inside it. */
  repositories: () => Promise<Repositories>;
  /** Runs a script in the agent's shell, and gives its output and status as text. */
  runInShell(script: string, timeoutMs: number): Promise<ToolResult>;
  fetchPolicy: () => FetchPolicy;
  codeFacts(): Promise<CodeFactsContext>;
  artifacts: { list(): Promise<Artifact[]>; read(idOrName: string): Promise<Buffer | string> };
  github: GitHubAccess;
}

type Properties = Record<string, { readonly type: string; readonly [keyword: string]: unknown }>;

type Scalars = { string: string; integer: number; number: number; boolean: boolean };

type TypeOf<Schema> = Schema extends { enum: readonly (infer Value)[] }
  ? Value
  : Schema extends { items: infer Item }
    ? TypeOf<Item>[]
    : Schema extends { type: keyof Scalars }
      ? Scalars[Schema['type']]
      : never;

declare const input: unique symbol;

/** A JSON Schema that also carries the type of what satisfies it. */
export type Parameters<Input> = JsonSchema & { readonly [input]?: Input };

export type InputOf<Schema> = Schema extends { readonly [input]?: infer Input } ? Input : never;

export function parameters<const Required extends Properties, const Optional extends Properties = Record<never, never>>(
  required: Required,
  optional?: Optional,
): Parameters<{ [K in keyof Required]: TypeOf<Required[K]> } & { [K in keyof Optional]?: TypeOf<Optional[K]> }> {
  const schema = { type: 'object', properties: { ...required, ...optional }, required: Object.keys(required) };
  return schema as JsonSchema;
}

export interface ToolResult {
  text: string;
  /** The call did not do what was asked, as when a command exits with a status other than 0. */
  isError?: boolean;
  /** To show with the text. */
  image?: { mediaType: string; bytes: Buffer };
}

export interface ToolDefinition<Input = JsonObject> {
  description: string;
  /** Of the arguments, which are checked against it before `run`. */
  schema: Parameters<Input>;
  /** Further arguments, which only a manifest's `with` can give. They reach `run` as `settings`. */
  settings?: JsonObject;
  /** A tool that cannot change files or anything outside says so, which spares a snapshot after each call. */
  readOnly?: boolean;
  /** Set by a tool that puts its output in the log itself, as it comes. */
  logsOutput?: boolean;
  /** Set by a tool that deals with masks in the text that it is given. Others are not called with a copied mask. */
  checksMasks?: boolean;
  /**
   * Gives the text for the model, which is then masked and bounded. A `CapstanError` or a system error goes to the
   * model as a failed call, and a `StepFailure` ends the step.
   */
  run(input: NoInfer<Input>, context: ToolContext, settings?: JsonObject): Promise<string | ToolResult>;
}

export interface Tool extends ToolDefinition {
  name: string;
}

/** The type of `run`'s input follows from `schema`. */
export const defineTool = <Input>(definition: ToolDefinition<Input>): ToolDefinition =>
  definition as unknown as ToolDefinition;

/** An error that the model cannot mend by trying something else. */
export class StepFailure extends CapstanError {
  override name = 'StepFailure';
}
