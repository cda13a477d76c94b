import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { cacheFolder } from '../../system/paths.ts';

export interface TestS3 {
  endpoint: string;
  /** The AWS variables that lead to this server and nowhere else. */
  env: Record<string, string>;
  /** Makes an empty bucket and gives its `s3://` URL. */
  createBucket(): Promise<string>;
  stop(): Promise<void>;
}

const TOOLS = path.join(cacheFolder(process.env), 'test-tools');
const MISSING = `moto_server was not found. Install it with: python3 -m venv ${TOOLS} && ${TOOLS}/bin/pip install 'moto[server]'`;

const moto = [...(process.env.PATH ?? '').split(path.delimiter), path.join(TOOLS, 'bin')]
  .map((folder) => path.join(folder, 'moto_server'))
  .find((file) => fs.existsSync(file));

/** `describe` for tests that call `startS3`. Without moto they are skipped aloud, except in CI, where they fail. */
export function describeWithS3(name: string, tests: () => void): void {
  if (moto || process.env.CI) return describe(name, tests);
  process.stderr.write(`Skipped "${name}": ${MISSING}\n`);
  describe.skip(name, tests);
}

export function s3Environment(endpoint: string): Record<string, string> {
  return {
    AWS_ENDPOINT_URL: endpoint,
    AWS_ACCESS_KEY_ID: 'test',
    AWS_SECRET_ACCESS_KEY: 'test',
    AWS_REGION: 'us-east-1',
    AWS_EC2_METADATA_DISABLED: 'true',
  };
}

/** Starts moto, a real S3 server, on a free loopback port. */
export async function startS3(): Promise<TestS3> {
  if (!moto) throw new Error(MISSING);
  const server = spawn(moto, ['-H', '127.0.0.1', '-p', '0'], { stdio: ['ignore', 'ignore', 'pipe'] });
  const ended = once(server, 'close');
  const endpoint = await new Promise<string>((resolve, reject) => {
    let said = '';
    server.stderr.on('data', function listen(chunk: Buffer) {
      said += chunk.toString();
      const url = /Running on (http:\S+:\d+)\s/.exec(said)?.[1];
      if (!url) return;
      server.stderr.off('data', listen).resume();
      resolve(url);
    });
    ended.then(() => reject(new Error(`moto_server ended:\n${said}`)), reject);
  });
  return {
    endpoint,
    env: s3Environment(endpoint),
    async createBucket() {
      const name = `test-${randomUUID()}`;
      const response = await fetch(`${endpoint}/${name}`, { method: 'PUT' });
      const answer = await response.text();
      if (!response.ok) throw new Error(`No bucket was made: ${answer}`);
      return `s3://${name}`;
    },
    async stop() {
      server.kill('SIGKILL');
      await ended;
    },
  };
}
