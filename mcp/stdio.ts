// A server that is a program, over its standard input and output.
import readline from 'node:readline';
import { createMCPClient, type MCPTransport, validateJSONRPCMessage } from '@ai-sdk/mcp';
import { messageOf } from '../common/errors.ts';
import type { RunningProgram } from '../sandbox/index.ts';
import { StderrTail } from '../sandbox/stderr-tail.ts';
import type { Masker } from '../secrets/index.ts';
import { CLIENT_NAME, type Link } from './protocol.ts';

export function stdioLink(program: RunningProgram, masker: Masker): Link {
  const words = new StderrTail(program, masker);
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
