// A manifest after checking: defaults filled in, aliases resolved, inherited settings copied down to each step.
import type { Json, JsonObject } from '../common/json.ts';
import type { ScopeValue } from '../template/index.ts';

/** Template source, known to parse. */
export type Template = string;
export type JsonSchema = JsonObject;

/** All that a plan is compiled from. Runs store this, never the plan. */
export interface ManifestSource {
  text: string;
  /** For messages, and for the default `name`. */
  fileName?: string;
  /** The other manifests that its steps call, by their path from this one's folder. */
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
  /** Includes those of the manifests that it calls. */
  secrets: string[];
  model: Template | null;
  effort?: Effort;
  prices?: Prices;
  budget: { tokens: number | null; modelCalls: number | null; usd?: number };
  mcpServers: Record<string, McpServer>;
  services?: Service[];
}

export interface Service {
  name: string;
  run: Template;
  ready: Template | null;
  /** How long `ready` may go on failing. */
  timeoutMs: number;
}

/** The variable in which steps find a service's port. */
export const portVariable = (service: string): string => `CAPSTAN_PORT_${service.toUpperCase().replaceAll('-', '_')}`;

/** What may stand before the slash in a model's name. */
export const PROVIDERS = ['anthropic', 'openai', 'google', 'vertex', 'bedrock', 'azure', 'compatible'] as const;
export type Provider = (typeof PROVIDERS)[number];

/** How much a model is to reason, from least to most. */
export const EFFORTS = ['none', 'low', 'medium', 'high', 'max'] as const;
export type Effort = (typeof EFFORTS)[number];

/** By `provider/name`, in US dollars a million tokens. */
export type Prices = Record<string, { input: number; output: number; cachedInput?: number; cacheWrite?: number }>;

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
  include?: string[];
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

/** What every step has, whatever its kind. */
export interface StepSettings {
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
  /** The message with which its changes are committed. */
  commit?: Template;
}

/** A step of any kind. The rest of it stands under its kind's name, as in the manifest: see `StepOf`. */
export interface Step extends StepSettings {
  kind: string;
  spec: StepRules;
}

/** What a worker must have for a step. It is checked before the run starts. */
export interface Needs {
  /** A `name` of null leaves the choice to the worker. */
  model?: { name: Template | null; fast: boolean };
  /** The model of an outside agent, which only needs a price. A `name` of null leaves the choice to that agent. */
  outsideModel?: { name: Template | null };
  /** The step's sandbox, for scripts. */
  sandbox?: boolean;
  /** The key by which it runs a real program, which the virtual sandbox cannot. */
  program?: string;
  browser?: boolean;
}

/** What the engine asks a step about its kind, in place of testing `kind`. */
export interface StepRules<S = Step> {
  /** Whether it has no `timeout` by default. */
  untimed?: boolean;
  callsModel?: boolean;
  asksPerson?: boolean;
  /** Whether its changes are committed even without `commit`. */
  commits?(step: S): boolean;
  /** The field that holds the steps inside it: a list that runs in order, or another manifest. */
  children?(step: S): Step[] | Plan;
  /** @param plan The manifest that holds the step. */
  needs?(step: S, plan: Plan): Needs;
  /** The pull requests that it is there to open, each with what the manifest says of its branches. */
  proposes?(step: S): { branch?: Template; base?: Template }[];
  /** Its output as templates see it, where that is not the output itself. */
  inTemplates?(step: S, output: Json): ScopeValue;
  /** The form in which it counts in a signature, where two ways to write it mean the same. */
  normalize?(step: S): S;
}
