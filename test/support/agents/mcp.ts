// MCP servers for agents: one of our own, and the protocol's reference server.
import { spawn } from 'node:child_process';
import path from 'node:path';
import { packageFile } from '../../../system/paths.ts';
import { Job, until } from '../shell.ts';

const BIN = packageFile('node_modules', '.bin');
export const TOKEN = 'remote-token-3b9a17';
/** For the worker. */
export const MCP_ENV = {
  PATH: BIN + path.delimiter + process.env.PATH,
  REMOTE_TOKEN: TOKEN,
  GITHUB_TOKEN: 'withheld-token-0c44e2',
};

export const OWN_SERVER = packageFile('test', 'support', 'agents', 'mcp-server.js');
export const OWN = { command: process.execPath, args: [OWN_SERVER] };

/** A manifest whose agent, `a`, has this server. */
export const withServer = (server: object, step: object = {}, agent: object = {}) => ({
  secrets: ['REMOTE_TOKEN'],
  mcp_servers: { own: server },
  steps: [{ id: 'a', ...step, agent: { instructions: 'Work.', toolboxes: ['own'], ...agent } }],
});

/** Serves the reference server on loopback for as long as `use` takes. */
export async function withEverything(
  transport: string,
  use: (origin: string, job: Job) => Promise<void>,
): Promise<void> {
  const loopback = packageFile('test', 'support', 'agents', 'listen-on-loopback.js');
  const job = new Job(
    spawn(process.execPath, ['--import', loopback, path.join(BIN, 'mcp-server-everything'), transport]),
  );
  try {
    await until(
      () => /^port \d+\n/m.test(job.stdout),
      () => job.stderr,
    );
    await use(`http://127.0.0.1:${/^port (\d+)/m.exec(job.stdout)![1]}`, job);
  } finally {
    job.child.kill('SIGKILL');
  }
}
