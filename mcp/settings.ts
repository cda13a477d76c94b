// An agent's entries of `mcp_servers`, rendered.
import { randomUUID } from 'node:crypto';
import { CapstanError } from '../common/errors.ts';
import { own } from '../common/json.ts';
import type { Template } from '../manifest/plan.ts';
import type { AgentSession } from '../steps/agent/tools/tool.ts';

export type StdioSettings = { command: string[]; env: Record<string, string> };
export type HttpSettings = { url: string; headers: Record<string, string> };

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

export async function settingsOf(session: AgentSession, name: string): Promise<StdioSettings | HttpSettings> {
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
