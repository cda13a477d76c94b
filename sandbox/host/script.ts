import { StringDecoder } from 'node:string_decoder';
import type { Capture } from '../capture.ts';
import type { ScriptResult } from '../types.ts';
import type { Program } from './program.ts';

/** Stops a program when a signal fires, for as long as the program lives. */
export function stopOn(signal: AbortSignal, program: Program): void {
  const stop = (): void => void program.stop();
  if (signal.aborted) return stop();
  signal.addEventListener('abort', stop);
  void program.exited.then(() => signal.removeEventListener('abort', stop));
}

/** Follows a script's process to its end. */
export async function followScript(program: Program, capture: Capture): Promise<ScriptResult> {
  const decoders = (['stdout', 'stderr'] as const).map((stream) => {
    const decoder = new StringDecoder('utf8');
    program[stream].on('data', (chunk: Buffer) => capture.add(decoder.write(chunk), stream, chunk.length));
    return { stream, decoder };
  });
  stopOn(capture.signal, program);

  const { exitCode, signal } = await program.ended;
  capture.settle();
  await program.exited;
  await program.drain();
  for (const { stream, decoder } of decoders) capture.add(decoder.end(), stream, 0);
  if (signal) {
    const hint = signal === 'SIGKILL' ? ' The machine may have run out of memory.' : '';
    capture.fail(`The script was killed by the signal ${signal}.${hint}`);
  }
  return capture.result(exitCode);
}
