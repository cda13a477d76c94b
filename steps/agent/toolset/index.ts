import { CapstanError } from '../../../common/errors.ts';
import { ENDING_TOOLS } from '../spec.ts';
import type { AgentSession, Tool, ToolSource } from '../tools/tool.ts';
import { lockedCommands } from './locked-commands.ts';
import { manifestTools } from './manifest.ts';
import { mcpTools } from './mcp.ts';

/** Where two give the same name, the earlier one has it. Those that cost something to open come last. */
const SOURCES: ToolSource[] = [manifestTools, lockedCommands, mcpTools];

/** What every provider accepts. */
const TOOL_NAME = /^[\w-]{1,64}$/;

/** An agent's tools, apart from the two that end it, for the length of one activity. */
export class Toolset {
  readonly #tools = new Map<string, Tool>();
  readonly #unopened = [...SOURCES];
  readonly #closers: (() => Promise<void>)[] = [];

  private constructor(
    private readonly session: AgentSession,
    private readonly signal: AbortSignal,
  ) {}

  static async use<T>(session: AgentSession, signal: AbortSignal, work: (tools: Toolset) => Promise<T>): Promise<T> {
    const toolset = new Toolset(session, signal);
    try {
      return await work(toolset);
    } finally {
      await Promise.allSettled(toolset.#closers.map((close) => close()));
    }
  }

  async all(): Promise<Tool[]> {
    while (this.#unopened.length > 0) await this.#openNext();
    return [...this.#tools.values()];
  }

  /** Opens no more sources than it takes. */
  async find(name: string): Promise<Tool | undefined> {
    while (!this.#tools.has(name) && this.#unopened.length > 0) await this.#openNext();
    return this.#tools.get(name);
  }

  async #openNext(): Promise<void> {
    const onClose = (close: () => Promise<void>): void => void this.#closers.push(close);
    for (const tool of await this.#unopened.shift()!(this.session, { signal: this.signal, onClose })) {
      if (!TOOL_NAME.test(tool.name) || ENDING_TOOLS.includes(tool.name)) {
        throw new CapstanError(
          `A tool cannot be named "${tool.name}". Use up to 64 letters, digits, "_" and "-", and neither stop nor task_failed.`,
        );
      }
      if (!this.#tools.has(tool.name)) this.#tools.set(tool.name, tool);
    }
  }
}
