// One session with one MCP server.
import { randomUUID } from 'node:crypto';
import type { CallToolResult, ListToolsResult, MCPClient } from '@ai-sdk/mcp';
import { CapstanError, messageOf } from '../common/errors.ts';
import type { Json, JsonObject } from '../common/json.ts';
import type { Masker } from '../secrets/index.ts';
import { httpLink } from './http.ts';
import { blockText, type Link, type ServerSettings, type StartProgram } from './protocol.ts';
import { stdioLink } from './stdio.ts';

export type ServerTool = ListToolsResult['tools'][number];

/** Long enough for `npx` to fetch a server first. */
const START_MINUTES = 3;

const METHOD_NOT_FOUND = -32601;

/** The library keeps a server's capabilities to itself, so the want of one shows only in its error. */
const hasNoTools = (error: unknown): boolean =>
  (error as { code?: unknown }).code === METHOD_NOT_FOUND || messageOf(error) === 'Server does not support tools';

async function listTools(client: MCPClient, signal: AbortSignal): Promise<ServerTool[]> {
  const tools = new Map<string, ServerTool>();
  // A server that ignores the cursor gives the same one again.
  const asked = new Set<string | undefined>();
  try {
    for (let cursor: string | undefined; !asked.has(cursor);) {
      asked.add(cursor);
      const page = await client.listTools({ params: cursor ? { cursor } : undefined, options: { signal } });
      for (const tool of page.tools) tools.set(tool.name, tool);
      cursor = page.nextCursor || undefined;
    }
  } catch (error) {
    if (!hasNoTools(error)) throw error;
  }
  return [...tools.values()];
}

function resultText(result: CallToolResult): string {
  const { content, structuredContent, toolResult } = result as Record<string, Json | undefined>;
  const text = Array.isArray(content) ? content.map(blockText).join('\n') : '';
  return text || (JSON.stringify(structuredContent ?? toolResult) ?? '');
}

/** An error that the server itself sent has the protocol's numeric code. Any other means that it is out of reach. */
const isAnswer = (error: unknown): boolean =>
  !(error instanceof DOMException) && typeof (error as { code?: unknown }).code === 'number';

export class ServerDidNotStart extends CapstanError {}

export class Connection {
  /** Tells this session with the server from a later one. */
  readonly id = randomUUID();
  #closing: Promise<void> | undefined;

  private constructor(
    readonly name: string,
    readonly tools: ServerTool[],
    private readonly client: MCPClient,
    private readonly link: Link,
  ) {}

  static async open(
    name: string,
    settings: ServerSettings,
    { start, masker, signal }: { start: StartProgram; masker: Masker; signal: AbortSignal },
  ): Promise<Connection> {
    const failure = (why: string): Error => new ServerDidNotStart(`The MCP server "${name}" did not start. ${why}`);
    const link =
      'url' in settings
        ? httpLink(settings)
        : await start(settings).then(
            (program) => stdioLink(program, masker),
            (error: unknown) => {
              throw error instanceof CapstanError && error.name === 'CapstanError' ? failure(error.message) : error;
            },
          );
    const late = AbortSignal.timeout(START_MINUTES * 60_000);
    const starting = AbortSignal.any([signal, late, link.lost]);
    let client: MCPClient | undefined;
    try {
      client = await link.connect(starting);
      return new Connection(name, await listTools(client, starting), client, link);
    } catch (error) {
      const cause = late.aborted ? `It gave no answer in ${START_MINUTES} minutes.` : error;
      const why = signal.aborted ? '' : await link.explain(cause);
      await Promise.allSettled([client?.close(), link.stop()]);
      signal.throwIfAborted();
      throw failure(why);
    }
  }

  get instructions(): string | undefined {
    return this.client.instructions?.trim();
  }

  get isOpen(): boolean {
    return !this.#closing && !this.link.lost.aborted;
  }

  /** What goes wrong is thrown as a `CapstanError`, for the model. */
  async call(tool: ServerTool, input: JsonObject, signal: AbortSignal): Promise<string> {
    const { execute } = this.client.toolsFromDefinitions({ tools: [tool] })[tool.name]!;
    const options = { toolCallId: '', messages: [], abortSignal: AbortSignal.any([signal, this.link.lost]) };
    let result: CallToolResult;
    try {
      result = (await execute(input, options)) as CallToolResult;
    } catch (error) {
      signal.throwIfAborted();
      if (isAnswer(error)) throw new CapstanError(messageOf(error));
      const why = await this.link.explain(error);
      await this.close();
      throw new CapstanError(
        `The MCP server "${this.name}" failed, and the call may or may not have been made. ${why}`,
      );
    }
    if (result.isError) throw new CapstanError(resultText(result) || 'The tool failed, and did not say why.');
    return resultText(result);
  }

  close(): Promise<void> {
    return (this.#closing ??= Promise.allSettled([this.client.close(), this.link.stop()]).then(() => {}));
  }
}
