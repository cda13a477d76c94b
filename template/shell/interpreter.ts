export interface Interpreter {
  /** The program and its arguments, to which the script's file is added. */
  command: string[];
  /** Whether values stay data in it. */
  isShell: boolean;
}

const SHELLS = ['bash', 'sh', 'dash', 'ash', 'zsh', 'ksh', 'mksh'];

const baseName = (program: string): string => program.slice(program.lastIndexOf('/') + 1);

/** The name of the shell that `command` starts, looking through `env` and `busybox`. */
export function shellOf(command: string[]): string | undefined {
  const isPrefix = (word: string, index: number): boolean =>
    ['env', 'busybox'].includes(baseName(word)) || /^-|=/.test(word) || ['-u', '-C'].includes(command[index - 1] ?? '');
  const name = baseName(command.find((word, index) => !isPrefix(word, index)) ?? '').replace(/-?[\d.]+$/, '');
  return SHELLS.includes(name) ? name : undefined;
}

/** What a script's `#!` line names, or null if it has none. */
export function scriptInterpreter(source: string): Interpreter | null {
  const line = /^#!(.*)/.exec(source)?.[1]!.trim();
  if (!line) return null;
  const command = line.split(/\s+/);
  return { command, isShell: shellOf(command) !== undefined };
}
