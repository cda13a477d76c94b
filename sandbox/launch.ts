import path from 'node:path';
import { CapstanError, codeOf, messageOf } from '../common/errors.ts';
import { scriptInterpreter } from '../template/shell/interpreter.ts';
import { isFolder, isWithin, realPath } from './files.ts';
import type { ScriptRequest } from './types.ts';

/** A process to start. */
export interface Launch {
  command: string[];
  cwd: string;
  env: Record<string, string>;
  /** The command is a sandbox around the real one. */
  wrapped?: boolean;
}

type Setting = Pick<ScriptRequest, 'cwd' | 'env' | 'sandbox' | 'workspace'>;

const LINUX_VARIABLE_BYTES = 128 * 1024;
const INSTEAD = 'Use the value in the script as {{ … }}, which has no size limit, or pass it in a file.';

function checkFolder({ cwd, sandbox, workspace }: Setting): void {
  if (!isFolder(cwd)) {
    throw new CapstanError(
      `The working directory ${cwd} does not exist or is not a folder. Correct working_directory, or create the folder in an earlier step.`,
    );
  }
  if (sandbox.type === 'host') return;
  if (![workspace, ...workspace.repositories].some(({ path }) => isWithin(realPath(cwd), realPath(path)))) {
    throw new CapstanError(
      `The working directory ${cwd} is outside the repositories, where the ${sandbox.type} sandbox does not go. Correct working_directory.`,
    );
  }
}

function checkVariables({ env, sandbox }: Setting): void {
  const limit = process.platform === 'linux' && sandbox.type !== 'virtual' ? LINUX_VARIABLE_BYTES : Infinity;
  for (const [name, value] of Object.entries(env)) {
    if (name === '' || name.includes('=') || name.includes('\0')) {
      throw new CapstanError(
        `${JSON.stringify(name)} cannot be the name of an environment variable. Rename it in env.`,
      );
    }
    if (value.includes('\0')) {
      throw new CapstanError(
        `The environment variable ${name} holds a NUL character, which no variable can. Use a file.`,
      );
    }
    const bytes = Buffer.byteLength(value);
    if (name.length + 1 + bytes >= limit) {
      throw new CapstanError(
        `The environment variable ${name} has ${bytes} bytes, and Linux allows 128 KiB. ${INSTEAD}`,
      );
    }
  }
}

/** Refuses what the operating system would refuse less clearly. */
export function checkRequest(setting: Setting): void {
  checkFolder(setting);
  checkVariables(setting);
}

/** Why the system refused to start a process, in the user's terms. */
export function launchError(error: unknown, { command }: Launch): CapstanError {
  return new CapstanError(
    codeOf(error) === 'E2BIG'
      ? `The environment variables and arguments of ${command[0]} are together too large for the operating system. ${INSTEAD}`
      : `Could not start ${command[0]}: ${messageOf(error)}`,
  );
}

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
