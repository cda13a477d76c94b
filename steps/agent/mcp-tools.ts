// The tools of the MCP servers that an agent lists under `toolboxes`.
import { randomUUID } from 'node:crypto';
import { CapstanError } from '../../common/errors.ts';
import { type JsonObject, own } from '../../common/json.ts';
import { checkValue } from '../../manifest/check-value.ts';
import type { JsonSchema, Template } from '../../manifest/plan.ts';
import type { Connection, ServerTool } from '../../mcp/connection.ts';
import { connectionTo } from '../../mcp/pool.ts';
import { type ServerSettings, type StartProgram, toolNames } from '../../mcp/protocol.ts';
import { serverOwner } from '../conversation/advance.ts';
import type { AgentSession } from './session.ts';
import { StepFailure, type Tool, type ToolContext } from './tools/tool.ts';

export function serversOf({ step, plan }: AgentSession): string[] {
  return step.agent.toolboxes.filter((name) => Object.hasOwn(plan.mcpServers, name));
}

/** `${NAME}` gives a secret. It counts only where the manifest has it, never inside a rendered value. */
async function withSecrets(session: AgentSession, server: string, template: Template): Promise<string> {
  const mark = randomUUID();
  const rendered = await session.render(template.replace(/\$\{([A-Za-z_]\w*)\}/g, `${mark}$1${mark}`));
  return rendered.replace(new RegExp(`${mark}(\\w+?)${mark}`, 'g'), (_, name: string) => {
    const use = `The MCP server "${server}" uses \${${name}}`;
    if (!session.run.plan.secrets.includes(name)) throw new CapstanError(`${use}. List ${name} under "secrets".`);
    const value = own(session.services.env, name);
    if (!value) throw new CapstanError(`${use}, which is not set where the run's worker runs. Export it there.`);
    return value;
  });
}

export async function settingsOf(session: AgentSession, name: string): Promise<ServerSettings> {
  const server = session.plan.mcpServers[name]!;
  const renderAll = async (templates: Record<string, Template>): Promise<Record<string, string>> => {
    const entries: [string, string][] = [];
    for (const [key, template] of Object.entries(templates))
      entries.push([key, await withSecrets(session, name, template)]);
    return Object.fromEntries(entries);
  };
  if ('command' in server) {
    const command = await Promise.all([server.command, ...server.args].map((word) => session.render(word)));
    return { command, env: await renderAll(server.env) };
  }
  const url = await withSecrets(session, name, server.url);
  if (!/^https?:\/\//i.test(url) || !URL.canParse(url))
    throw new CapstanError(`The "url" of the MCP server "${name}" is "${url}", which is not an HTTP address.`);
  return { url, headers: await renderAll(server.headers) };
}

async function connect(session: AgentSession, name: string, signal: AbortSignal): Promise<Connection> {
  const { Connection, ServerDidNotStart } = await import('../../mcp/connection.ts');
  // A program may change files in any call, and only a workspace that is open gets captured.
  const workspace = 'command' in session.plan.mcpServers[name]! ? await session.workspace() : undefined;
  // It is a program of the step: same folder, variables and sandbox. It outlives this activity, and so its signal.
  const start: StartProgram = async ({ command, env }) => {
    const setting = await session.shellSetting();
    const { signal } = new AbortController();
    return session.services.shells.start({ ...setting, env: { ...setting.env, ...env }, command, signal });
  };
  const open = async (): Promise<Connection> =>
    Connection.open(name, await settingsOf(session, name), { start, masker: session.masker, signal });
  return connectionTo(serverOwner(session), name, open, workspace?.id).catch((error: unknown) => {
    throw error instanceof ServerDidNotStart ? new StepFailure(error.message) : error;
  });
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

async function call(
  session: AgentSession,
  server: string,
  tool: ServerTool,
  input: JsonObject,
  context: ToolContext,
): Promise<string> {
  const { signal, memory } = context;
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

/** @param taken The names that other tools have. */
export async function mcpTools(session: AgentSession, signal: AbortSignal, taken: string[]): Promise<Tool[]> {
  const connections = await connectAll(session, signal);
  if (connections.length === 0) return [];
  for (const { name } of connections.filter(({ tools }) => tools.length === 0))
    await session.warn(`The MCP server "${name}" has no tools, and agents use nothing else of a server.`);
  const offered = connections.flatMap(({ name, tools }) =>
    tools.map((spec) => ({ server: name, tool: spec.name, spec })),
  );
  const names = toolNames(offered, taken);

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
      run: (input, context) => call(session, server, spec, input, context),
    });
  }
  return tools;
}
