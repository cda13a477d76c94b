import { execFile } from 'node:child_process';
import { CapstanError } from '../common/errors.ts';
import type { Sandbox } from '../manifest/plan.ts';
import type { Environment } from '../system/paths.ts';
import { findProgram } from '../system/programs.ts';
import { isolationArguments, seccompHelper } from './jail/bubblewrap.ts';
import type { SandboxCheck } from './types.ts';
import { bindingFile } from './virtual/binding.ts';

const works = (detail: string): SandboxCheck => ({ ok: true, detail, fix: null });
const broken = (detail: string, fix: string): SandboxCheck => ({ ok: false, detail, fix });

/** Runs a trial command, and gives its error output if it fails. */
function errorOf(program: string, args: string[]): Promise<string | null> {
  return new Promise((resolve) => {
    execFile(program, args, { cwd: '/', env: {}, timeout: 30_000 }, (error, _stdout, stderr) => {
      resolve(error && (stderr.trim() || error.message).split('\n')[0]!);
    });
  });
}

function checkHost(env: Environment): SandboxCheck {
  const bash = findProgram('bash', env.PATH);
  return bash ? works(bash) : broken('bash is not on PATH.', 'Install bash.');
}

async function checkVirtual(): Promise<SandboxCheck> {
  const trial = 'try { require(process.argv[1]) } catch (error) { console.error(error.message); process.exit(1) }';
  const failure = await errorOf(process.execPath, ['-e', trial, bindingFile()]);
  if (failure === null) return works('Bashkit');
  return broken(
    `Bashkit does not load on ${process.platform} ${process.arch}: ${failure}`,
    'Reinstall Capstan on macOS or on a Linux with glibc, or use "sandbox: jail".',
  );
}

async function checkSeatbelt(): Promise<SandboxCheck> {
  const failure = await errorOf('/usr/bin/sandbox-exec', ['-p', '(version 1)(allow default)', '/usr/bin/true']);
  if (failure === null) return works('Seatbelt');
  return broken(`sandbox-exec fails: ${failure}`, 'Run Capstan outside any other sandbox, or use "sandbox: virtual".');
}

async function checkBubblewrap(env: Environment): Promise<SandboxCheck> {
  const programs = { bubblewrap: 'bwrap', socat: 'socat', bash: 'bash' };
  const missing = Object.entries(programs).filter(([, program]) => !findProgram(program, env.PATH));
  if (missing.length > 0) {
    const packages = missing.map(([name]) => name).join(' ');
    return broken(
      `Not on PATH: ${missing.map(([, program]) => program).join(', ')}.`,
      `Install with your package manager, as in "sudo apt-get install ${packages}".`,
    );
  }
  const helper = await seccompHelper();
  if (!helper) return broken(`There is no seccomp filter for ${process.arch}.`, 'Use "sandbox: virtual".');
  const trial = [...isolationArguments(), '--', helper, '/bin/sh', '-c', ':'];
  const failure = await errorOf(findProgram('bwrap', env.PATH)!, trial);
  if (failure === null) return works('bubblewrap');
  return broken(
    `bubblewrap cannot make a jail here: ${failure}`,
    'Allow user namespaces: on Ubuntu, "sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0"; ' +
      'in Docker, --security-opt with seccomp=unconfined, apparmor=unconfined and systempaths=unconfined. ' +
      'Or use "sandbox: virtual".',
  );
}

/** Whether this machine can provide a sandbox, and if not, how to mend that. */
export async function checkSandbox(type: Sandbox['type'], env: Environment): Promise<SandboxCheck> {
  if (type === 'host') return checkHost(env);
  if (type === 'virtual') return checkVirtual();
  if (process.platform === 'linux') return checkBubblewrap(env);
  if (process.platform === 'darwin') return checkSeatbelt();
  return broken(`There is no jail on ${process.platform}.`, 'Use Linux, WSL 2 or macOS, or "sandbox: virtual".');
}

/** A sandbox that cannot be provided is an error, never a fall back to the host. */
export async function requireWorking(type: Sandbox['type'], env: Environment): Promise<void> {
  const { ok, detail, fix } = await checkSandbox(type, env);
  if (!ok) throw new CapstanError(`The ${type} sandbox is not available on this worker. ${detail} ${fix}`);
}
