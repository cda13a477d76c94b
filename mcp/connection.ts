// One session with one MCP server.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { isDeepStrictEqual } from 'node:util';
import {
  type CallToolResult,
  Client,
  ProtocolError,
  SdkHttpError,
  type StandardSchemaV1,
  type Tool,
} from '@modelcontextprotocol/client';
import { CapstanError, messageOf } from '../common/errors.ts';
import type { JsonObject } from '../common/json.ts';
import type { Masker } from '../secrets/index.ts';
import { httpLink } from './http.ts';
import { blockText, type Link, type ServerSettings, type StartProgram } from './protocol.ts';
import { stdioLink } from './stdio.ts';

export type ServerTool = Tool;

/** Long enough for `npx` to fetch a server first. */
const START_MINUTES = 3;
/** The library would give up on a request after a minute. Here a signal does that. */
const NO_TIMEOUT = 2 ** 31 - 1;
const METHOD_NOT_FOUND = -32601;
const STATELESS_REVISION = '2026-07-28';

/** Whether a server has answered that it does not start this way. */
const isTurnedDown = (error: unknown): boolean =>
  error instanceof ProtocolError || (error instanceof SdkHttpError && [400, 404, 405].includes(error.status));

async function connect(link: Link, signal: AbortSignal): Promise<Client> {
  let first: unknown;
  for (const { transport, isStateless } of link.attempts) {
    const mode = isStateless ? { pin: STATELESS_REVISION } : 'legacy';
    const client = new Client({ name: 'capstan', version: '1' }, { versionNegotiation: { mode } });
    try {
      signal.throwIfAborted();
      // The library does not heed the signal in every part of a start.
      await Promise.race([client.connect(transport(), { signal, timeout: NO_TIMEOUT }), once(signal, 'abort')]);
      signal.throwIfAborted();
      return client;
    } catch (error) {
      await client.close();
      first ??= error;
      if (signal.aborted || !isTurnedDown(first)) break;
    }
  }
  throw first;
}

/** The library's own check would refuse a whole list for one faulty tool. */
const PAGE: StandardSchemaV1<unknown, { tools?: Partial<Tool>[]; nextCursor?: string }> = {
  '~standard': { version: 1, vendor: 'capstan', validate: (value) => ({ value: value as object }) },
};

async function listTools(client: Client, signal: AbortSignal): Promise<ServerTool[]> {
  if (!client.getServerCapabilities()?.tools) return [];
  const tools = new Map<string, ServerTool>();
  // A server that ignores the cursor gives the same one again.
  const asked = new Set<string | undefined>();
  try {
    for (let cursor: string | undefined; !asked.has(cursor);) {
      asked.add(cursor);
      const params = cursor ? { cursor } : undefined;
      const page = await client.request({ method: 'tools/list', params }, PAGE, { signal, timeout: NO_TIMEOUT });
      for (const { name, inputSchema, ...rest } of page.tools ?? [])
        if (typeof name === 'string')
          tools.set(name, { ...rest, name, inputSchema: { type: 'object', ...inputSchema } });
      cursor = page.nextCursor || undefined;
    }
  } catch (error) {
    if (!(error instanceof ProtocolError) || error.code !== METHOD_NOT_FOUND) throw error;
  }
  return [...tools.values()];
}

/** Whether a block of text only repeats the structured content, as the protocol advises, or as FastMCP wraps it. */
function repeats(text: string, structured: unknown): boolean {
  const spells = (value: unknown): boolean =>
    [value, { result: value }].some((each) => isDeepStrictEqual(each, structured));
  try {
    return spells(text) || spells(JSON.parse(text));
  } catch {
    return false;
  }
}

function resultText({ content, structuredContent, toolResult }: CallToolResult): string {
  const texts = content.map(blockText);
  const structured = structuredContent ?? toolResult;
  const isNew = structured !== undefined && !texts.some((text) => repeats(text, structured));
  return [...texts, ...(isNew ? [JSON.stringify(structured)] : [])].join('\n');
}

export class ServerDidNotStart extends CapstanError {}

export class Connection {
  /** Tells this session with the server from a later one. */
  readonly id = randomUUID();
  #closing: Promise<void> | undefined;

  private constructor(
    readonly name: string,
    readonly tools: ServerTool[],
    private readonly client: Client,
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
    let client: Client | undefined;
    try {
      client = await connect(link, starting);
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
    return this.client.getInstructions()?.trim();
  }

  get isOpen(): boolean {
    return !this.#closing && !this.link.lost.aborted;
  }

  /** What goes wrong is thrown as a `CapstanError`, for the model. */
  async call(tool: ServerTool, input: JsonObject, signal: AbortSignal): Promise<string> {
    // A model can use a result that does not fit the tool's own schema for it.
    const toolDefinition = { ...tool, outputSchema: undefined };
    const options = { toolDefinition, signal: AbortSignal.any([signal, this.link.lost]), timeout: NO_TIMEOUT };
    let result: CallToolResult;
    try {
      result = await this.client.callTool({ name: tool.name, arguments: input }, options);
    } catch (error) {
      signal.throwIfAborted();
      // The server itself sent this. Any other error means that it is out of reach.
      if (error instanceof ProtocolError) throw new CapstanError(messageOf(error));
      const why = await this.link.explain(this.link.lost.aborted ? this.link.lost.reason : error);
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
