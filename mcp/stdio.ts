// A server that is a program, over its standard input and output.
import readline from 'node:readline';
import { deserializeMessage, serializeMessage, type Transport } from '@modelcontextprotocol/client';
import { messageOf } from '../common/errors.ts';
import type { RunningProgram } from '../sandbox/index.ts';
import { StderrTail } from '../sandbox/stderr-tail.ts';
import type { Masker } from '../secrets/index.ts';
import type { Link } from './protocol.ts';

export function stdioLink(program: RunningProgram, masker: Masker): Link {
  const words = new StderrTail(program, masker);
  const lost = new AbortController();
  const transport: Transport = {
    start: () => Promise.resolve(),
    send: (message) => Promise.resolve(void program.stdin.write(serializeMessage(message))),
    // The program stays, for the next attempt.
    close: () => Promise.resolve(transport.onclose?.()),
  };
  readline
    .createInterface({ input: program.stdout, crlfDelay: Infinity })
    .on('line', (line) => {
      try {
        transport.onmessage?.(deserializeMessage(line));
      } catch {
        // Not a message, but it may say why the server failed.
        words.add(`${line}\n`);
      }
    })
    .on('error', () => lost.abort())
    .on('close', () => lost.abort());
  void program.exited.then(() => lost.abort());
  return {
    // The handshake comes first, since an older server may crash on a method that it does not know.
    attempts: [{ transport: () => transport }, { transport: () => transport, isStateless: true }],
    lost: lost.signal,
    explain: (error) => words.explain(messageOf(error).replace(/\.?$/, '.')),
    stop: () => (program.stdin.end(), program.stop()),
  };
}
