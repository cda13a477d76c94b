// Answers an outside agent's requests from the step's toolboxes, since nobody is there to ask.
import type { PermissionOption, RequestPermissionResponse, ToolCallUpdate, ToolKind } from '@agentclientprotocol/sdk';
import { CapstanError, messageOf } from '../../../common/errors.ts';
import type { ToolboxName } from '../../../manifest/toolboxes.ts';
import { serversOf } from '../mcp-tools.ts';
import type { AgentSession } from '../session.ts';
import type { Repositories } from '../tools/repositories.ts';

/** A call of any other kind could do anything, so it needs what a shell needs. */
const NEEDS: Partial<Record<ToolKind, ToolboxName>> = {
  read: 'repository_read',
  search: 'repository_read',
  edit: 'repository_write',
  delete: 'repository_write',
  move: 'repository_write',
  fetch: 'research',
};

/** Agents name a server's tools `mcp__SERVER__TOOL` or `SERVER_TOOL`, or title them `TOOL (SERVER MCP Server)`. */
function isOfServer({ name, title }: ToolCallUpdate, server: string): boolean {
  const label = name ?? title ?? '';
  return label.replace(/^mcp__/, '').startsWith(`${server}_`) || label.endsWith(`(${server} MCP Server)`);
}

/** Why a call may not be made, if it may not. */
export function objectionTo(
  call: ToolCallUpdate,
  session: AgentSession,
  repositories: Repositories,
): string | undefined {
  const kind = call.kind ?? 'other';
  if (kind === 'think') return undefined;
  if (kind === 'switch_mode') return 'another mode might not ask for permission';
  if (kind === 'other' && serversOf(session).some((server) => isOfServer(call, server))) return undefined;
  const toolbox = NEEDS[kind] ?? 'dangerous';
  if (!session.step.agent.toolboxes.includes(toolbox)) return `the step does not have the toolbox ${toolbox}`;
  try {
    for (const { path } of call.locations ?? []) {
      if (toolbox === 'repository_read') repositories.forReading(path);
      if (toolbox === 'repository_write') repositories.forWriting(path);
    }
    return undefined;
  } catch (error) {
    return error instanceof CapstanError ? error.message : `its path cannot be followed: ${messageOf(error)}`;
  }
}

/** Prefers an answer for this call alone: an agent may keep a lasting one in its user's settings. */
export function choose(options: PermissionOption[], verdict: 'allow' | 'reject'): RequestPermissionResponse {
  const find = (kind: string): PermissionOption | undefined => options.find((option) => option.kind === kind);
  const option = find(`${verdict}_once`) ?? find(`${verdict}_always`);
  return { outcome: option ? { outcome: 'selected', optionId: option.optionId } : { outcome: 'cancelled' } };
}
