// Results, on standard output.
import type { JsonFlag } from '../options.ts';
import { outputStyle, type Style } from './style.ts';
import { visible } from './text.ts';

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
