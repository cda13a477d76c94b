import { type Job, OUTPUT_BYTES } from './protocol.ts';

const MIB = 1024 * 1024;
const USE_JAIL = 'For real programs use "sandbox: jail".';

const size = (bytes: number): string => (bytes % MIB === 0 ? `${bytes / MIB} MiB` : `${bytes} bytes`);

export function memoryProblem({ memoryBytes }: Job['limits']): string {
  return `The script used more than ${size(memoryBytes)}, the virtual sandbox's memory limit. Raise sandbox.limits.memory.`;
}

export const OUTPUT_PROBLEM = `The script printed more than ${size(OUTPUT_BYTES)}, the virtual sandbox's limit on output. Send it to a file, or use "sandbox: jail".`;

export const missingProblem = (name: string): string => `The sandbox is virtual and has no ${name}. ${USE_JAIL}`;

export function interpreterProblem(name: string): string {
  return `The sandbox is virtual and runs only bash, so the script's interpreter, ${name}, is not there. ${USE_JAIL}`;
}

export const CRASH_PROBLEM = `The virtual shell crashed, as it does when a script nests too deeply. ${USE_JAIL}`;

export function countProblem(what: 'commands' | 'loopIterations', limits: Job['limits']): string {
  return what === 'commands'
    ? `The script ran more than ${limits.commands} commands, the virtual sandbox's command limit. Raise sandbox.limits.commands.`
    : `The script's loops turned more than ${limits.loopIterations} times, the virtual sandbox's limit on loop iterations. Raise sandbox.limits.loop_iterations.`;
}

/** What to add to standard error when a script calls a program that the shell lacks. */
export function missingAdvice(name: string, customCommands: readonly string[]): string {
  const examples = ['cat', 'grep', 'sed', 'awk', 'find', 'jq', 'diff', ...customCommands].join(', ');
  return (
    `bash: ${name}: command not found\ncapstan: the sandbox is virtual and has no ${name}. ` +
    `Use its built-in commands (${examples}; "compgen -b" lists them all). ${USE_JAIL}\n`
  );
}
