import type { MANIFEST, MCP_SERVER } from '../format/manifest.ts';
import type { ValueOf } from '../format/shapes.ts';
import type { McpServer } from '../plan.ts';
import { isTemplate } from '../templates.ts';
import { TOOLBOXES } from '../toolboxes.ts';
import { commandWords } from './command-words.ts';
import type { Context } from './context.ts';
import { templateMap } from './settings.ts';

function compileServer(server: ValueOf<typeof MCP_SERVER>, context: Context): McpServer {
  const { file, references } = context;
  const { command, args, url, keys } = server;
  const [way, others] = url ? ['url', ['command', 'args', 'env']] : ['command', ['headers']];
  for (const key of command || url ? others.flatMap((name) => keys.get(name) ?? []) : []) {
    file.error(key, `"${key.text}" does not go with "${way}". Write {command, args, env} or {url, headers}.`);
  }
  if (url) {
    if (!isTemplate(url.text) && !(/^https?:\/\//i.test(url.text) && URL.canParse(url.text))) {
      file.error(url, `"${url.text}" is not an HTTP address. Write one such as https://example.com/mcp.`);
    }
    return { url: references.template(url, {}), headers: templateMap(server.headers, context) };
  }
  const [program = '', ...words] = command ? commandWords(args ? [command, ...args] : command, context) : [];
  if (program === '') file.error(server.node, 'An MCP server needs a "command" or a "url", as text. Add one.');
  return { command: program, args: words, env: templateMap(server.env, context) };
}

export function compileMcpServers(manifest: ValueOf<typeof MANIFEST>, context: Context): Record<string, McpServer> {
  const servers = (manifest.mcp_servers ?? []).flatMap(({ key, value }): [string, McpServer][] => {
    if (Object.hasOwn(TOOLBOXES, key.text)) {
      context.file.error(key, `"${key.text}" is a built-in toolbox. Give the server another name.`);
    }
    return value ? [[key.text, compileServer(value, context)]] : [];
  });
  return Object.fromEntries(servers);
}
