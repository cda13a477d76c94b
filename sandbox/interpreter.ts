import path from 'node:path';
import { scriptInterpreter } from '../template/shell/interpreter.ts';

/** The command that runs a script, to be followed by the script's file. */
export function interpreterOf(script: string): [program: string, ...args: string[]] {
  const [program = 'bash', first, ...rest] = scriptInterpreter(script)?.command ?? ['bash', '-e'];
  if (first === undefined) return [program];
  const isEnv = path.basename(program) === 'env';
  // `env -S` does its own splitting, with quotes.
  if (isEnv && first.startsWith('-S') && /["'\\$]/.test(rest.join(''))) return [program, [first, ...rest].join(' ')];
  // A plain `env NAME` only looks NAME up on PATH. Doing that here lets a missing one be named.
  const [name, ...args] = first === '-S' ? rest : [first, ...rest];
  return isEnv && name !== undefined && !/^-|=/.test(name) ? [name, ...args] : [program, first, ...rest];
}
