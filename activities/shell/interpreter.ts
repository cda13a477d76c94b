import path from 'node:path';

/** The command that a script's `#!` line names, to be followed by the script's file. */
export function interpreterOf(script: string): string[] | undefined {
  const line = /^#!(.*)/.exec(script)?.[1]?.trim();
  if (!line) return undefined;
  const [program = '', ...words] = line.split(/\s+/);
  if (path.basename(program) !== 'env' || words.length === 0) return [program, ...words];
  // `env -S` does its own splitting, with quotes.
  if (words[0]!.startsWith('-S')) return [program, line.slice(program.length).trim()];
  // A plain `env NAME` only looks NAME up on PATH. Doing that here lets a missing one be named.
  return /^-|=/.test(words[0]!) ? [program, ...words] : words;
}
