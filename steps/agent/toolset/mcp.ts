// The tools of the MCP servers that an agent lists under `toolboxes`.
import { CapstanError } from '../../../common/errors.ts';
import type { JsonObject } from '../../../common/json.ts';
import { checkValue } from '../../../manifest/check-value.ts';
import type { JsonSchema } from '../../../manifest/plan.ts';
import { TOOL_NAMES } from '../../../manifest/toolboxes.ts';
import type { Connection, ServerTool } from '../../../mcp/connection.ts';
import { toolNames } from '../../../mcp/names.ts';
import { connectionTo } from '../../../mcp/pool.ts';
import { serversOf } from '../../../mcp/settings.ts';
import { ENDING_TOOLS } from '../spec.ts';
import type { AgentSession, Tool, ToolContext, ToolSource } from '../tools/tool.ts';
import { lockedCommands } from './locked-commands.ts';

async function connect(session: AgentSession, name: string, signal: AbortSignal): Promise<Connection> {
  const { Connection } = await import('../../../mcp/connection.ts');
  // A program may change files in any call, and only a workspace that is open gets captured.
  if ('command' in session.plan.mcpServers[name]!) await session.workspace();
  return connectionTo(session, name, () => Connection.open(session, name, signal));
}

/** Null if arguments cannot be checked against it. */
function schemaOf({ inputSchema }: ServerTool): JsonSchema | null {
  // Some providers insist on `properties`. A schema without them takes any.
  const open = inputSchema.properties ? {} : { properties: {}, additionalProperties: true };
  const schema = { ...open, ...inputSchema } as JsonSchema;
  try {
    checkValue(schema, {});
    return schema;
  } catch (error) {
    if (error instanceof CapstanError) return null;
    throw error;
  }
}

async function call(server: string, tool: ServerTool, input: JsonObject, context: ToolContext): Promise<string> {
  const { session, signal, memory } = context;
  const connection = await connect(session, server, signal);
  const key = `mcp ${server}`;
  const isNew = key in memory && memory[key] !== connection.id;
  memory[key] = connection.id;
  const note = isNew ? `[The server "${server}" was started again, and has lost the state of earlier calls.]\n` : '';
  const text = await connection.call(tool, input, signal).catch((error: unknown) => {
    throw error instanceof CapstanError ? new CapstanError(note + error.message) : error;
  });
  return note + text;
}

const connectAll = (session: AgentSession, signal: AbortSignal): Promise<Connection[]> =>
  Promise.all(serversOf(session).map((name) => connect(session, name, signal)));

/** What the servers themselves say of how to use their tools. */
export async function serverInstructions(session: AgentSession, signal: AbortSignal): Promise<string> {
  return (await connectAll(session, signal))
    .flatMap(({ name, instructions }) => (instructions ? `From the MCP server "${name}":\n${instructions}` : []))
    .join('\n\n');
}

export const mcpTools: ToolSource = async (session, lifetime) => {
  const connections = await connectAll(session, lifetime.signal);
  if (connections.length === 0) return [];
  for (const { name } of connections.filter(({ tools }) => tools.length === 0))
    await session.warn(`The MCP server "${name}" has no tools, and agents use nothing else of a server.`);
  const offered = connections.flatMap(({ name, tools }) =>
    tools.map((spec) => ({ server: name, tool: spec.name, spec })),
  );
  const others = [...session.step.agent.tools, ...(await lockedCommands(session, lifetime))].map(({ name }) => name);
  const names = toolNames(offered, [...TOOL_NAMES, ...ENDING_TOOLS, ...others]);

  const tools: Tool[] = [];
  for (const [index, { server, spec }] of offered.entries()) {
    const schema = schemaOf(spec);
    if (!schema) {
      await session.warn(`The tool "${spec.name}" of the MCP server "${server}" is left out: its schema is not valid.`);
      continue;
    }
    tools.push({
      name: names[index]!,
      description: `${spec.description ?? spec.title ?? spec.name}\n(From the MCP server "${server}".)`,
      schema,
      readOnly: spec.annotations?.readOnlyHint,
      run: (input, context) => call(server, spec, input, context),
    });
  }
  return tools;
};
