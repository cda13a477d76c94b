import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';

/** Stops the server that the tests share, if one of them started it, and removes its home. */
export default function globalTeardown() {
  const CAPSTAN_HOME = process.env.TEST_SERVER_HOME;
  if (fs.existsSync(path.join(CAPSTAN_HOME, 'server'))) {
    const command = path.join(import.meta.dirname, '../../dist/capstan.js');
    execFileSync(process.execPath, [command, 'down'], { env: { PATH: process.env.PATH, CAPSTAN_HOME } });
  }
  fs.rmSync(CAPSTAN_HOME, { recursive: true, force: true, maxRetries: 5 });
}
