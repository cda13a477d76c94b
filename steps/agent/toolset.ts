// Which tools an agent has: built-in ones, the worker's own, the locked commands, and those of MCP servers.
import { CapstanError, messageOf } from '../../common/errors.ts';
import { isObject, type JsonObject, own } from '../../common/json.ts';
import { checkValue } from '../../manifest/check-value.ts';
import type { JsonSchema, LockedCommand } from '../../manifest/plan.ts';
import { TOOL_NAMES, TOOLBOXES } from '../../manifest/toolboxes.ts';
import type { CustomTool } from '../session/custom-tool.ts';
import { mcpTools } from './mcp-tools.ts';
import type { AgentSession } from './session.ts';
import { runForAgent } from './shell.ts';
import { ENDING_TOOLS, type ToolEntry } from './spec.ts';
import { BUILT_IN_TOOLS } from './tools/index.ts';
import type { Tool, ToolDefinition } from './tools/tool.ts';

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
function adaptCustom(custom: CustomTool, stepId: string): Tool {
  return {
    name: custom.name,
    description: custom.description,
    schema: { type: 'object', ...(custom.schema as JsonSchema) },
    async run(input, context) {
      const { runId, callId, signal } = context;
      const { primary, cwd } = await context.repositories();
      const toolCall = { runId, stepId, callId, workspace: primary, cwd, signal };
      try {
        const result = await orStopped(() => custom.run(input, toolCall), signal);
        return typeof result === 'string' ? result : (JSON.stringify(result) ?? 'Done.');
      } catch (error) {
        signal.throwIfAborted();
        throw new CapstanError(messageOf(error), { cause: error });
      }
    },
  };
}

function builtIn(name: string): Tool {
  const definition = own<ToolDefinition>(BUILT_IN_TOOLS, name);
  if (!definition)
    throw new CapstanError(
      `This worker has no tool "${name}". Run the step on a worker that adds it, or take it out of "tools".`,
    );
  return { ...definition, name };
}

/** The fixed arguments are hidden from the model, and win over any that it sends all the same. */
async function derive(session: AgentSession, entry: ToolEntry): Promise<Tool> {
  const custom = session.services.tools.find(({ name }) => name === entry.extends);
  const base = custom ? adaptCustom(custom, session.step.id) : builtIn(entry.extends);
  const fixed = (await session.renderValue(entry.with)) as JsonObject;
  if (Object.keys(fixed).length === 0) return { ...base, name: entry.name };
  const allowed = { ...(base.schema.properties as JsonObject), ...base.settings };
  const problems = checkValue(
    { ...base.schema, properties: allowed, required: [], additionalProperties: false },
    fixed,
  );
  if (problems.length > 0) {
    throw new CapstanError(
      `The "with" of the tool "${entry.name}" does not suit ${base.name}: ${problems.join('; ')}.`,
    );
  }
  // The model is shown a fixed command as plain text. In the one that runs, values stay data.
  const { command } = entry.with;
  const isScript = entry.extends === 'shell' && !custom && typeof command === 'string';
  const script = isScript ? { command: await session.renderScript(command) } : undefined;
  const writesFiles = !custom && TOOLBOXES.repository_write.some((name) => name === entry.extends);
  const exact = writesFiles ? ((await session.renderValue(entry.with, { exact: true })) as JsonObject) : undefined;
  const isOpen = (name: string): boolean => !Object.hasOwn(fixed, name);
  const { properties, required = [] } = base.schema;
  return {
    ...base,
    name: entry.name,
    description: `${base.description}\nThese arguments are already set: ${JSON.stringify(fixed)}`,
    schema: {
      ...base.schema,
      properties: Object.fromEntries(
        Object.entries(isObject(properties) ? properties : {}).filter(([name]) => isOpen(name)),
      ),
      required: (required as string[]).filter(isOpen),
    },
    run: (input, context) => base.run({ ...input, ...fixed, ...script, ...exact }, context, fixed),
  };
}

/** The tools of the agent's toolboxes, and those that its `tools` key names or derives. */
async function manifestTools(session: AgentSession): Promise<Tool[]> {
  const { toolboxes, tools } = session.step.agent;
  const derived = await Promise.all(tools.map((entry) => derive(session, entry)));
  const names = toolboxes.flatMap((toolbox) => own<readonly string[]>(TOOLBOXES, toolbox) ?? []);
  if (session.step.agent.extends === 'pull_request') names.push('create_or_update_pull_request');
  return [...derived, ...names.map(builtIn)];
}

/** A command may have any name, and a tool may not. */
function toolName(name: string, taken: Set<string>): string {
  const plain = name.replace(/[^\w-]+/g, '_').slice(0, 56);
  let free = taken.has(plain) ? `run_${plain}` : plain;
  for (let count = 2; taken.has(free); count++) free = `${plain}_${count}`;
  taken.add(free);
  return free;
}

export function scriptOf(session: AgentSession, locked: LockedCommand, { exact = true } = {}): Promise<string> {
  // One of the run's sees the run's inputs rather than those of the `task` that this agent is in.
  const frame = session.plan.commands.includes(locked) ? session.call.frame : { head: null, task: null };
  return session.renderScript(locked.command, { exact, frame });
}

/** The checks that the run must pass, which only a Coding agent is given. */
export function checksOf({ step, plan, run }: AgentSession): LockedCommand[] {
  return step.agent.extends === 'coding' ? [...new Set([...run.plan.commands, ...plan.commands])] : [];
}

/** Each runs as it will at the end: at the top of the repository. */
function lockedCommands(session: AgentSession): Tool[] {
  const { step } = session;
  const taken = new Set([...TOOL_NAMES, ...ENDING_TOOLS, ...step.agent.tools.map(({ name }) => name)]);
  return checksOf(session).map((locked): Tool => ({
    name: toolName(locked.name, taken),
    description: `Runs the check "${locked.name}", which must pass for the run to succeed. Call it before you stop. It runs:\n${locked.command}`,
    schema: { type: 'object', properties: {}, required: [] },
    logsOutput: true,
    async run(_, context) {
      const setting = await session.shellSetting({ ...step, workingDirectory: null });
      return runForAgent(session, context.signal, { ...setting, script: await scriptOf(session, locked) });
    },
  }));
}

/** What every provider accepts. */
const TOOL_NAME = /^[\w-]{1,64}$/;

/** An agent's tools, apart from the two that end it, for the length of one activity. */
export class Toolset {
  readonly #tools = new Map<string, Tool>();
  /** Where two give the same name, the earlier one has it. Those that cost something to open come last. */
  readonly #sources: (() => Tool[] | Promise<Tool[]>)[];

  constructor(session: AgentSession, signal: AbortSignal) {
    this.#sources = [
      () => manifestTools(session),
      () => lockedCommands(session),
      () => mcpTools(session, signal, [...TOOL_NAMES, ...ENDING_TOOLS, ...this.#tools.keys()]),
    ];
  }

  async all(): Promise<Tool[]> {
    while (this.#sources.length > 0) await this.#openNext();
    return [...this.#tools.values()];
  }

  /** Opens no more sources than it takes. */
  async find(name: string): Promise<Tool | undefined> {
    while (!this.#tools.has(name) && this.#sources.length > 0) await this.#openNext();
    return this.#tools.get(name);
  }

  async #openNext(): Promise<void> {
    for (const tool of await this.#sources.shift()!()) {
      if (!TOOL_NAME.test(tool.name) || ENDING_TOOLS.includes(tool.name)) {
        throw new CapstanError(
          `A tool cannot be named "${tool.name}". Use up to 64 letters, digits, "_" and "-", and neither stop nor task_failed.`,
        );
      }
      if (!this.#tools.has(tool.name)) this.#tools.set(tool.name, tool);
    }
  }
}
