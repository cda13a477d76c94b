import { messageOf } from '../../common/errors.ts';
import type { Sandbox } from '../../manifest/plan.ts';
import type { Environment } from '../../system/paths.ts';
import { findProgram } from './files.ts';
import type { SandboxCheck } from './types.ts';

const works = (detail: string): SandboxCheck => ({ ok: true, detail, fix: null });
const broken = (detail: string, fix: string): SandboxCheck => ({ ok: false, detail, fix });

function checkHost(env: Environment): SandboxCheck {
  const bash = findProgram('bash', env.PATH);
  return bash ? works(bash) : broken('bash is not on PATH.', 'Install bash.');
}

async function checkVirtual(): Promise<SandboxCheck> {
  try {
    const { getVersion } = await import('@everruns/bashkit');
    return works(`Bashkit ${getVersion()}`);
  } catch (error) {
    return broken(
      `Bashkit does not load on ${process.platform} ${process.arch}: ${messageOf(error).split('\n')[0]}`,
      'Reinstall Capstan on macOS or a Linux with glibc, or use "sandbox: jail".',
    );
  }
}

function checkJail(env: Environment): SandboxCheck {
  const missing = ['bwrap', 'socat', 'rg'].filter((name) => !findProgram(name, env.PATH));
  return missing.length === 0
    ? works('bubblewrap')
    : broken(`Not on PATH: ${missing.join(', ')}.`, 'Install bubblewrap, socat and ripgrep.');
}

/** Whether this machine can provide a sandbox, and if not, how to mend that. */
export async function checkSandbox(type: Sandbox['type'], env: Environment): Promise<SandboxCheck> {
  return { host: checkHost, jail: checkJail, virtual: checkVirtual }[type](env);
}
