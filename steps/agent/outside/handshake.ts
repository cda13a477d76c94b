// From a started program to a session that is ready for a prompt.
import {
  PROTOCOL_VERSION,
  type ClientContext,
  type InitializeResponse,
  type McpServer,
  type NewSessionResponse,
} from '@agentclientprotocol/sdk';
import { CapstanError } from '../../../common/errors.ts';
import { suggest } from '../../../common/suggest.ts';
import { findProgram } from '../../../sandbox/files.ts';
import type { ShellSetting } from '../../session/session.ts';
import { serversOf, settingsOf } from '../mcp-tools.ts';
import type { AgentSession } from '../session.ts';
import { capabilitiesOf } from './client.ts';

const pairs = (values: Record<string, string>): { name: string; value: string }[] =>
  Object.entries(values).map(([name, value]) => ({ name, value }));

/** The agent starts or reaches the server itself, and so from inside its sandbox. */
async function handOver(
  session: AgentSession,
  name: string,
  { cwd, env }: ShellSetting,
  hello: InitializeResponse,
): Promise<McpServer> {
  const settings = await settingsOf(session, name);
  if ('url' in settings) {
    if (hello.agentCapabilities?.mcpCapabilities?.http)
      return { type: 'http', name, url: settings.url, headers: pairs(settings.headers) };
    throw new CapstanError(`The outside agent cannot use an MCP server at a URL. Give "${name}" a "command" instead.`);
  }
  const [program = '', ...args] = settings.command;
  const command = findProgram(program, settings.env.PATH ?? env.PATH, cwd);
  if (!command)
    throw new CapstanError(`The program "${program}" of the MCP server "${name}" was not found. Install it.`);
  return { name, command, args, env: pairs(settings.env) };
}

async function chooseModel(
  agent: ClientContext,
  { sessionId, configOptions }: NewSessionResponse,
  model: string,
): Promise<void> {
  const option = configOptions?.find(({ category }) => category === 'model');
  if (option?.type !== 'select')
    throw new CapstanError(
      'The outside agent offers no choice of model. Remove "model", and set it in the agent\'s own settings.',
    );
  const values = option.options
    .flatMap((each) => ('options' in each ? each.options : [each]))
    .map(({ value }) => value);
  const value = [model, model.slice(model.indexOf('/') + 1)].find((name) => values.includes(name));
  if (value === undefined)
    throw new CapstanError(`The outside agent has no model "${model}". ${suggest(model, values)}`);
  await agent.request('session/set_config_option', { sessionId, configId: option.id, value });
}

/** Gives the session's id. */
export async function handshake(agent: ClientContext, session: AgentSession, setting: ShellSetting): Promise<string> {
  const hello = await agent.request('initialize', {
    protocolVersion: PROTOCOL_VERSION,
    clientCapabilities: capabilitiesOf(session),
  });
  if (hello.protocolVersion !== PROTOCOL_VERSION) {
    throw new CapstanError(
      `The outside agent speaks version ${hello.protocolVersion} of the Agent Client Protocol, and Capstan version ${PROTOCOL_VERSION}. Use a release of it that does too.`,
    );
  }
  if (hello.agentInfo) session.log.line(`Agent: ${hello.agentInfo.name} ${hello.agentInfo.version}\n`);
  const mcpServers = await Promise.all(serversOf(session).map((name) => handOver(session, name, setting, hello)));
  const opened = await agent.request('session/new', { cwd: setting.cwd, mcpServers });
  if (session.step.agent.model !== null)
    await chooseModel(agent, opened, await session.render(session.step.agent.model));
  return opened.sessionId;
}
