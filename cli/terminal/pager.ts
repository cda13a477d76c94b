import { spawn } from 'node:child_process';
import { once } from 'node:events';

/** Shows lines in the user's pager. False if there is none. */
export async function page(lines: string[]): Promise<boolean> {
  const env = { LESS: 'FRX', ...process.env };
  const pager = spawn(process.env.PAGER || 'less', { shell: true, env, stdio: ['pipe', process.stderr, 'ignore'] });
  // The reader may leave before the end.
  pager.stdin.on('error', () => {}).end(`${lines.join('\n')}\n`);
  const [status] = (await once(pager, 'exit')) as [number | null];
  return status !== 127;
}
