import { CapstanError, codeOf, messageOf } from '../../common/errors.ts';
import { isFolder } from './files.ts';

/** A process to start. */
export interface Launch {
  command: string[];
  cwd: string;
  env: Record<string, string>;
}

export function checkFolder(cwd: string): void {
  if (isFolder(cwd)) return;
  throw new CapstanError(
    `The working directory ${cwd} does not exist or is not a folder. Correct working_directory, or create the folder in an earlier step.`,
  );
}

export function checkVariables(env: Readonly<Record<string, string>>): void {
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
  }
}

/** Why the system refused to start a process, in the user's terms. */
export function launchError(error: unknown, { command, env }: Launch): CapstanError {
  if (codeOf(error) !== 'E2BIG') return new CapstanError(`Could not start ${command[0]}: ${messageOf(error)}`);
  const sizes = [
    ...Object.entries(env).map(([name, value]) => ({ what: `the variable ${name}`, bytes: Buffer.byteLength(value) })),
    ...command.map((word) => ({ what: 'an argument', bytes: Buffer.byteLength(word) })),
  ];
  const { what, bytes } = sizes.reduce((largest, size) => (size.bytes > largest.bytes ? size : largest));
  return new CapstanError(
    `The environment is too large for the operating system: ${what} has ${bytes} bytes (Linux allows 128 KiB each). ` +
      'Use the value in the script as {{ … }}, which has no size limit, or pass it in a file.',
  );
}
