import { type Finished, type Job, OUTPUT_BYTES } from './protocol.ts';

const MIB = 1024 * 1024;
const USE_JAIL = 'For real programs use "sandbox: jail".';
const MISSING_COMMAND = /bash: ([^\n:]+): command not found(\. Did you mean[^\n?]*\?|\. [A-Z][^\n]*?sandbox\.)?/g;

const size = (bytes: number): string => (bytes % MIB === 0 ? `${bytes / MIB} MiB` : `${bytes} bytes`);

export function memoryProblem({ memoryBytes }: Job['limits']): string {
  return `The script used more than ${size(memoryBytes)}, the virtual sandbox's memory limit. Raise sandbox.limits.memory.`;
}

export const OUTPUT_PROBLEM = `The script printed more than ${size(OUTPUT_BYTES)}, the virtual sandbox's limit on output. Send it to a file, or use "sandbox: jail".`;

/** For a command whose output would be past the limit. */
export const TOO_MUCH_OUTPUT = `that is more than ${size(OUTPUT_BYTES)}, the virtual sandbox's limit on output.`;

/** What a command says when it gives up at a limit. The script would go on with part of its output, or none. */
const CUT_SHORT = /\b(sed(?=: warning: branch\/label loop limit)|(?:seq|yes)(?=: that is more than))/;

export const missingProblem = (name: string): string => `The sandbox is virtual and has no ${name}. ${USE_JAIL}`;

export function cutShortProblem({ stderr, exitCode }: Finished): string | null {
  // Such as one that a variable names, or that xargs was to run.
  const [missing] = stderr.matchAll(MISSING_COMMAND);
  if (missing && exitCode === 0) return missingProblem(missing[1]!);
  const lacking = /^(\w+): .*(not yet implemented|not supported|(invalid|unrecognized|unknown) option).*/m.exec(stderr);
  if (lacking) return `The virtual sandbox's ${lacking[1]} lacks something (${lacking[0]}). Use "sandbox: jail".`;
  const command = CUT_SHORT.exec(stderr)?.[0];
  if (command === undefined) return null;
  return `${command} stopped at a limit of the virtual sandbox, so its output is not whole. Use "sandbox: jail".`;
}

export function interpreterProblem(name: string): string {
  return `The sandbox is virtual and runs only bash, so the script's interpreter, ${name}, is not there. ${USE_JAIL}`;
}

export const CRASH_PROBLEM = `The virtual shell crashed, as it does when a script nests too deeply. ${USE_JAIL}`;

/** A sentence for the reason that Bashkit gives when it abandons a script. */
export function abandonedProblem(error: string, limits: Job['limits']): string {
  if (error.includes('command count')) {
    return `The script ran more than ${limits.commands} commands, the virtual sandbox's command limit. Raise sandbox.limits.commands.`;
  }
  if (error.includes('loop iterations')) {
    return `The script's loops turned more than ${limits.loopIterations} times, the virtual sandbox's limit on loop iterations. Raise sandbox.limits.loop_iterations.`;
  }
  const fix = `${error.startsWith('resource limit') ? ' This limit is fixed.' : ''} Use "sandbox: jail".`;
  return `The virtual shell stopped the script: ${error}.${fix}`;
}

/** Bashkit leaves the line break off some messages, and puts a status of its own before those of added commands. */
export function tidyMessages(stderr: string): string {
  return stderr
    .replace(/^GenericFailure, (\n|$)?/gm, '')
    .replace(new RegExp(`${MISSING_COMMAND.source}\\n?`, 'g'), 'bash: $1: command not found\n')
    .replace(/^(bash: [^\n]*?: (?:No such file or directory|Permission denied))\n?/gm, '$1\n');
}

/** What to add to standard error when a script met one of the sandbox's walls. */
export function advice(output: string, exitCode: number, customCommands: readonly string[]): string {
  const missing = [...new Set([...output.matchAll(MISSING_COMMAND)].map((match) => match[1]))];
  const lines: string[] = [];
  if (missing.length > 0 || exitCode === 127) {
    const examples = ['cat', 'grep', 'sed', 'awk', 'find', 'jq', 'diff', ...customCommands].join(', ');
    lines.push(
      `the sandbox is virtual and has no ${missing.join(', ') || 'such command'}. ` +
        `Use its built-in commands (${examples}; "compgen -b" lists them all). ${USE_JAIL}`,
    );
  }
  if (/^(curl|wget|http): network access not configured/m.test(output)) {
    lines.push('the sandbox is virtual and has no network. List what the step needs under sandbox.network.');
  }
  if (/^(curl|wget|http): .*URL not in allowlist/m.test(output)) {
    lines.push('in the virtual sandbox, call curl and wget directly, not through xargs, timeout or command.');
  }
  return lines.map((line) => `capstan: ${line}\n`).join('');
}
