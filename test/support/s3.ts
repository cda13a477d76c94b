// SeaweedFS, the S3 server that the compose file deploys, on loopback.
import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { reservePort } from '../../sandbox/network/ports.ts';
import { findProgram } from '../../system/programs.ts';
import { TOOLS } from './programs.ts';

export interface TestS3 {
  endpoint: string;
  /** The AWS variables that lead to this server and nowhere else. */
  env: Record<string, string>;
  /** The `s3://` URL of an empty prefix. All are in one bucket, as a young server takes 15 s over a second one. */
  newLocation(): string;
  stop(): Promise<void>;
}

const PREFIX = path.join(TOOLS, 'seaweedfs');
const MISSING = `SeaweedFS was not found. Put "weed" on the PATH, or install it with: micromamba create -y -p ${PREFIX} -c conda-forge seaweedfs`;
export const BUCKET = 'tests';
const START_TIMEOUT_MS = 90_000;

const weed = findProgram('weed', [process.env.PATH, path.join(PREFIX, 'bin')].join(path.delimiter));

/** `describe` for tests that call `startS3`. Without SeaweedFS they are skipped aloud, except in CI, where they fail. */
export function describeWithS3(name: string, tests: () => void): void {
  if (weed || process.env.CI) return describe(name, tests);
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

const PARTS = ['s3', 'master', 'volume', 'filer'];
const PORT_FLAGS = PARTS.flatMap((part) => [`-${part}.port`, `-${part}.port.grpc`]);

async function isAccepted(url: string, method: string, body?: string): Promise<boolean> {
  const response = await fetch(url, { method, body, signal: AbortSignal.timeout(10_000) }).catch(() => undefined);
  await response?.arrayBuffer();
  return response?.ok ?? false;
}

/** Signatures are checked. A request with none is let in, for tests that change one on its way or look for themselves. */
const IDENTITIES = [
  { name: 'test', credentials: [{ accessKey: 'test', secretKey: 'test' }], actions: ['Admin'] },
  { name: 'anonymous', actions: ['Admin'] },
];

export async function startS3(): Promise<TestS3> {
  if (!weed) throw new Error(MISSING);
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'capstan-s3-'));
  const ports = await Promise.all(PORT_FLAGS.map(() => reservePort()));
  const flags = [
    ...PORT_FLAGS.map((flag, at) => `${flag}=${ports[at]!.port}`),
    ...['-ip=127.0.0.1', '-ip.bind=127.0.0.1', '-master.telemetry=false', '-s3.port.iceberg=0'],
    ...['-dir=.', '-s3.config=s3.json', '-filer.localSocket=filer.sock', '-s3.localSocket=s3.sock'],
  ];
  fs.writeFileSync(path.join(folder, 's3.json'), JSON.stringify({ identities: IDENTITIES }));
  const log = path.join(folder, 'weed.log');
  const output = fs.openSync(log, 'w');
  const server = spawn(weed, ['server', '-s3', ...flags], {
    cwd: folder,
    env: { HOME: folder, TMPDIR: folder, WEED_MASTER_VOLUME_GROWTH_COPY_1: '1' },
    stdio: ['ignore', output, output],
  });
  fs.closeSync(output);
  const ended = once(server, 'close');
  const endpoint = `http://127.0.0.1:${ports[0]!.port}`;
  const stop = async (): Promise<void> => {
    server.kill('SIGKILL');
    await ended;
    // No flag moves these.
    for (const [at, part] of PARTS.entries())
      fs.rmSync(`/tmp/seaweedfs-${part}-grpc-${ports[2 * at + 1]!.port}.sock`, { force: true });
    for (const reserved of ports) reserved.release();
    fs.rmSync(folder, { recursive: true, force: true });
  };

  // The port answers before there is a volume to write to.
  const takesWrites = async (): Promise<boolean> => {
    await isAccepted(`${endpoint}/${BUCKET}`, 'PUT');
    return isAccepted(`${endpoint}/${BUCKET}/probe`, 'PUT', 'text');
  };
  for (const deadline = Date.now() + START_TIMEOUT_MS; !(await takesWrites()); await sleep(100)) {
    if (server.exitCode === null && Date.now() < deadline) continue;
    const said = fs.readFileSync(log, 'utf8').slice(-3000);
    await stop();
    throw new Error(`SeaweedFS did not start:\n${said}`);
  }
  return {
    endpoint,
    env: s3Environment(endpoint),
    newLocation: () => `s3://${BUCKET}/${randomUUID()}`,
    stop,
  };
}
