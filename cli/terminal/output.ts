// Results, on standard output.
import type { JsonFlag } from '../options.ts';
import { outputStyle, type Style } from './style.ts';
import { visible } from './text.ts';
import readline from 'node:readline';

/** Resolves once the reader has taken it, so that a long stream does not pile up in memory. */
export function write(data: string | Uint8Array): Promise<void> {
  return new Promise((done) => process.stdout.write(data, () => done()));
}

export function printJson(value: unknown): Promise<void> {
  const json = JSON.stringify(value, null, 2);
  return write(`${process.stdout.isTTY ? visible(json) : json}\n`);
}

/** Prints a result: as JSON when asked, otherwise as the lines of its view. */
export function report<T>(flags: JsonFlag, value: T, view: (value: T, style: Style) => string[]): Promise<void> {
  if (flags.json) return printJson(value);
  const lines = view(value, outputStyle);
  return write(lines.map((line) => `${line}\n`).join(''));
}

/** Whether there is a person to ask. */
export const canAsk = (): boolean => process.stdin.isTTY === true && process.stderr.isTTY === true;

/** Lines for the person, while the screen is lent to a question. */
export function say(lines: string[]): void {
  process.stderr.write(lines.map((line) => `${line}\n`).join(''));
}

/** The line typed, or undefined at the end of input or an abort. The terminal does the editing, so Ctrl-C stays a signal. */
export async function ask(question: string, signal: AbortSignal): Promise<string | undefined> {
  if (signal.aborted || process.stdin.readableEnded) return undefined;
  process.stderr.write(question);
  const reader = readline.createInterface({ input: process.stdin, terminal: false, signal });
  const line = await new Promise<string | undefined>((resolve) => {
    reader.once('line', resolve).once('close', resolve);
    reader.once('error', () => resolve(undefined));
  });
  reader.close();
  if (line === undefined) say(['']);
  return line?.trim();
}
