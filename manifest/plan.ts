// A manifest after checking: defaults filled in, aliases resolved, inherited settings copied down to each step.
import type { Json, JsonObject } from '../common/json.ts';

/** Template source, known to parse. */
export type Template = string;
export type JsonSchema = JsonObject;

/** All that a plan is compiled from. Runs store this, never the plan. */
export interface ManifestSource {
  text: string;
  /** For messages, and for the default `name`. */
  fileName?: string;
  /** The manifests that `task` steps name, by their path from this one's folder. */
  files?: Record<string, string>;
  /** Commands locked at the start, with or without the `config_overrides` wrapper. */
  overrides?: Json;
}

export interface Plan {
  name: string;
  description: string | null;
  /** Declared inputs, and those that `values` declares. */
  inputs: Input[];
  /** Never empty: the primary comes first, implied if the manifest lists none. */
  repositories: Repository[];
  steps: Step[];
  startsWith: string;
  /** The ways out of each step, in the order of `steps`. */
  routes: Routes[];
  commands: LockedCommand[];
  env: Record<string, Template>;
  sandbox: Sandbox;
  /** Includes those of `task` steps' manifests. */
  secrets: string[];
  model: Template | null;
  budget: { tokens: number | null; modelCalls: number | null };
  mcpServers: Record<string, McpServer>;
}

export interface Input {
  name: string;
  type: 'String' | 'Number' | 'Integer' | 'Boolean' | 'Array' | 'Object';
  required: boolean;
  description: string | null;
  /** Strings in it are templates. */
  default?: Json;
  /** From `values`; never rendered. */
  value?: Json;
  options: Json[] | null;
}

export interface Repository {
  name: string;
  primary: boolean;
  baseBranch: Template | null;
  provider: { type: 'github' | 'git'; url: Template } | null;
  setup: Template | null;
}

export interface Routes {
  conditions: { on: Template; to: string }[];
  success: string | null;
  failure: string | null;
}

export interface LockedCommand {
  name: string;
  command: Template;
}

export type McpServer =
  | { command: Template; args: Template[]; env: Record<string, Template> }
  | { url: Template; headers: Record<string, Template> };

export interface Sandbox {
  type: 'host' | 'jail' | 'virtual';
  /** Allowed hosts or URL prefixes. */
  network: string[];
  methods: string[];
  limits: { commands?: number; loopIterations?: number; memoryBytes?: number; timeMs?: number };
  readOnly: boolean;
}

interface StepBase {
  id: string;
  name: string | null;
  continueOnError: boolean;
  workingDirectory: Template | null;
  /** The manifest's, then each enclosing step's, then its own. */
  env: Record<string, Template>;
  sandbox: Sandbox;
  timeoutMs: number | null;
  /** `attempts` counts the first one too. */
  retry: { attempts: number; delayMs: number };
  maxVisits: number;
}

export interface RunStep extends StepBase {
  kind: 'run';
  script: Template;
}

export interface PromptStep extends StepBase {
  kind: 'prompt';
  prompt: Template;
}

export interface StructuredPromptStep extends StepBase {
  kind: 'structured_prompt';
  prompt: Template;
  returns: JsonSchema;
}

export interface AgentStep extends StepBase {
  kind: 'agent';
  extends: 'default' | 'coding' | 'pull_request';
  instructions: Template | null;
  role: Template | null;
  constraints: Template[];
  /** Built-in toolboxes, those of `extends` included, and names of MCP servers. */
  toolboxes: string[];
  /** Strings in `with` are templates. */
  tools: { name: string; extends: string; with: JsonObject }[];
  stopSchema: JsonSchema | null;
  failSchema: JsonSchema | null;
  model: Template | null;
  maxTurns: number;
  /** An outside agent's program and arguments. */
  command: Template[] | null;
}

export interface ForEachStep extends StepBase {
  kind: 'for_each';
  /** Strings in it are templates. */
  from: Json;
  body: Step[];
  parallel: boolean;
  concurrency: number;
  onOverlap: 'rerun' | 'merge' | 'fail';
}

export interface FeedbackStep extends StepBase {
  kind: 'feedback';
  /** Strings in it are templates. */
  value: Json;
  schema: JsonSchema | null;
  message: Template | null;
}

export interface SaveArtifactStep extends StepBase {
  kind: 'save_artifact';
  artifactName: Template;
  content: Template;
}

export interface TaskStep extends StepBase {
  kind: 'task';
  file: string;
  /** Strings in it are templates. */
  inputs: JsonObject;
  plan: Plan;
}

export interface VisualCheckStep extends StepBase {
  kind: 'visual_check';
  /** The map as written, checked against the manifest's schema. Strings in it are templates. */
  options: JsonObject;
}

export type Step =
  | RunStep
  | PromptStep
  | StructuredPromptStep
  | AgentStep
  | ForEachStep
  | FeedbackStep
  | SaveArtifactStep
  | TaskStep
  | VisualCheckStep;
