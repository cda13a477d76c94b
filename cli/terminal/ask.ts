import readline from 'node:readline';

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
