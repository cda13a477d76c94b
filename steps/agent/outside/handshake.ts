// From a started program to a session that is ready for a prompt.
import {
  type ClientContext,
  type InitializeResponse,
  type McpServer,
  type NewSessionRequest,
  type NewSessionResponse,
  PROTOCOL_VERSION,
  RequestError,
} from '@agentclientprotocol/sdk';
import { CapstanError } from '../../../common/errors.ts';
import { suggest } from '../../../common/suggest.ts';
import type { Effort } from '../../../manifest/plan.ts';
import { findProgram } from '../../../system/programs.ts';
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

/** Capstan answers every request for permission, so Claude Code is started without its mode that skips them. */
const NO_BYPASS = { claudeCode: { options: { allowDangerouslySkipPermissions: false } } };

export const AUTH_REQUIRED = -32000;

/** Signs in with a key from the agent's own environment if it asks to. Its other ways need a person. */
async function openSession(
  agent: ClientContext,
  hello: InitializeResponse,
  request: NewSessionRequest,
): Promise<NewSessionResponse> {
  try {
    return await agent.request('session/new', request);
  } catch (error) {
    const method = hello.authMethods?.find(
      (each) => /api.?key/i.test(each.id) && !('type' in each && each.type === 'terminal'),
    );
    if (!(error instanceof RequestError) || error.code !== AUTH_REQUIRED || !method) throw error;
    await agent.request('authenticate', { methodId: method.id }).catch((cause: unknown) => {
      throw cause instanceof RequestError ? new RequestError(AUTH_REQUIRED, cause.message, cause.data) : cause;
    });
    return agent.request('session/new', request);
  }
}

/** One of a session's settings, whichever of the protocol's ways the agent offers it in. */
interface Setting {
  current: string;
  values: string[];
  set(value: string): Promise<unknown>;
}

class Settings {
  #options: NewSessionResponse['configOptions'];

  constructor(
    private readonly agent: ClientContext,
    private readonly opened: NewSessionResponse,
  ) {
    this.#options = opened.configOptions;
  }

  option(category: string): Setting | undefined {
    const option = this.#options?.find((each) => each.category === category);
    if (option?.type !== 'select') return undefined;
    const { sessionId } = this.opened;
    return {
      current: option.currentValue,
      values: option.options.flatMap((each) => ('options' in each ? each.options : [each])).map(({ value }) => value),
      // One choice may change the others, as a model does the levels of effort.
      set: async (value) => {
        const changed = await this.agent.request('session/set_config_option', {
          sessionId,
          configId: option.id,
          value,
        });
        this.#options = changed.configOptions ?? this.#options;
      },
    };
  }

  get mode(): Setting | undefined {
    const { sessionId, modes } = this.opened;
    if (!modes) return this.option('mode');
    return {
      current: modes.currentModeId,
      values: modes.availableModes.map(({ id }) => id),
      set: (modeId) => this.agent.request('session/set_mode', { sessionId, modeId }),
    };
  }

  /** Gemini CLI has only an earlier draft of the choice of model. */
  get model(): Setting | undefined {
    const { sessionId, models } = this.opened as NewSessionResponse & DraftModels;
    const draft = models && {
      current: models.currentModelId,
      values: [...new Set([models.currentModelId, ...models.availableModels.map(({ modelId }) => modelId)])],
      set: (modelId: string) => this.agent.request('session/set_model', { sessionId, modelId }),
    };
    return this.option('model') ?? draft;
  }
}

type DraftModels = { models?: { currentModelId: string; availableModels: { modelId: string }[] } };

/** Claude Code and Codex start in modes in which a model of theirs gives the permissions, and not the step's toolboxes. */
async function chooseMode(mode: Setting | undefined, { step }: AgentSession): Promise<void> {
  const hasShell = step.agent.toolboxes.includes('dangerous');
  // With a shell anything is allowed, so a mode that the user has chosen can stay.
  if (!mode || (hasShell && !['auto', 'agent'].includes(mode.current))) return;
  const asking = [hasShell ? 'workspace-write' : 'read-only', 'default'].find((name) => mode.values.includes(name));
  if (asking && asking !== mode.current) await mode.set(asking);
}

async function chooseModel(setting: Setting | undefined, model: string): Promise<void> {
  if (!setting)
    throw new CapstanError(
      'The outside agent offers no choice of model. Remove "model", and set it in the agent\'s own settings.',
    );
  const value = [model, model.slice(model.indexOf('/') + 1)].find((name) => setting.values.includes(name));
  if (value === undefined)
    throw new CapstanError(`The outside agent has no model "${model}". ${suggest(model, setting.values)}`);
  await setting.set(value);
}

const NEAREST_LEVELS: Partial<Record<Effort, string[]>> = { none: ['off', 'minimal', 'low'], max: ['xhigh', 'high'] };

async function chooseEffort(setting: Setting | undefined, effort: Effort, session: AgentSession): Promise<void> {
  const level = [effort, ...(NEAREST_LEVELS[effort] ?? [])].find((name) => setting?.values.includes(name));
  if (level) await setting!.set(level);
  else await session.warn(`The outside agent of "${session.step.id}" offers no effort "${effort}", and keeps its own.`);
}

export interface OpenSession {
  sessionId: string;
  /** As the step names it, or else as the agent does. */
  model: string | undefined;
}

export async function handshake(
  agent: ClientContext,
  session: AgentSession,
  setting: ShellSetting,
): Promise<OpenSession> {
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
  const opened = await openSession(agent, hello, { cwd: setting.cwd, mcpServers, _meta: NO_BYPASS });
  const settings = new Settings(agent, opened);
  const model = session.step.agent.model && (await session.render(session.step.agent.model));
  const effort = session.step.agent.effort ?? session.plan.effort;
  if (model) await chooseModel(settings.model, model);
  if (effort) await chooseEffort(settings.option('thought_level'), effort, session);
  await chooseMode(settings.mode, session);
  return { sessionId: opened.sessionId, model: model || settings.model?.current };
}
