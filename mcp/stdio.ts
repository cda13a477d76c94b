// A server that is a program of the step: same folder, variables and sandbox, and killed as its scripts are.
import readline from 'node:readline';
import { createMCPClient, validateJSONRPCMessage, type MCPTransport } from '@ai-sdk/mcp';
import { messageOf } from '../common/errors.ts';
import { LastWords } from '../sandbox/last-words.ts';
import type { AgentSession } from '../steps/agent/tools/tool.ts';
import { CLIENT_NAME, type Link } from './link.ts';
import type { StdioSettings } from './settings.ts';

export async function stdioLink(session: AgentSession, { command, env }: StdioSettings): Promise<Link> {
  const setting = await session.shellSetting();
  // It outlives the activity that starts it, so it does not take that one's signal.
  const { signal } = new AbortController();
  const program = await session.services.shells.start({ ...setting, env: { ...setting.env, ...env }, command, signal });
  const words = new LastWords(program, session.masker);
  const lost = new AbortController();
  const transport: MCPTransport = {
    start: () => Promise.resolve(),
    send: (message) => Promise.resolve(void program.stdin.write(`${JSON.stringify(message)}\n`)),
    close: () => Promise.resolve(void program.stdin.end()),
  };
  readline
    .createInterface({ input: program.stdout, crlfDelay: Infinity })
    .on('line', (line) => {
      try {
        transport.onmessage?.(validateJSONRPCMessage(JSON.parse(line)));
      } catch {
        // Not a message, or an answer that nobody waits for any more. Left to rise, that would end the worker.
        words.add(`${line}\n`);
      }
    })
    .on('error', () => lost.abort())
    .on('close', () => lost.abort());
  void program.exited.then(() => lost.abort());
  return {
    connect: (signal) => createMCPClient({ transport, clientName: CLIENT_NAME, initializationOptions: { signal } }),
    lost: lost.signal,
    explain: (error) => words.explain(messageOf(error).replace(/\.?$/, '.')),
    stop: () => program.stop(),
  };
}
