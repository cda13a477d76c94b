import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import globalTeardown from './global-teardown.js';

/** Makes the home of the server that the tests share. See shared-server.ts. */
export default function globalSetup() {
  // The tests start some 20,000 processes, and a fork costs less when glibc's heap is in one arena of large pages.
  process.env.GLIBC_TUNABLES ??= 'glibc.malloc.hugetlb=1:glibc.malloc.arena_max=1';
  process.env.TEST_SERVER_HOME = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'capstan-server-')));
  // From Node.js 22 on, this spares each process the compiling that the ones before it have done.
  process.env.NODE_COMPILE_CACHE ??= path.join(process.env.TEST_SERVER_HOME, 'compiled');
  // Jest skips its teardown on a signal, and the server would outlive it.
  for (const signal of ['SIGINT', 'SIGTERM']) {
    process.once(signal, () => {
      globalTeardown();
      process.kill(process.pid, signal);
    });
  }
}
