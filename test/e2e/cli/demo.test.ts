import fs from 'node:fs';
import { packageFile } from '../../../system/paths.ts';
import { Shell } from '../../support/shell.ts';

const shell = new Shell();
afterAll(() => shell.close());

it('the demo approves by itself with no terminal, shows the diff, and leaves nothing behind', async () => {
  const { code, stdout, stderr } = await shell.spawn(process.execPath, [packageFile('scripts', 'demo.js')]).ended;
  expect(stderr).toMatch(/check: failed[^]*add-headers: succeeded[^]*commit: succeeded/);
  expect(stdout).toContain('the demo approves by itself');
  expect(stdout).toContain(' #!/usr/bin/env node\n+// SPDX-License-Identifier: MIT\n');
  expect(stdout).toContain('node dist/capstan.js --help');
  expect(stdout).not.toContain('npx');
  expect(code).toBe(0);
  expect(fs.readdirSync(shell.folder).filter((name) => name.startsWith('capstan-demo-'))).toEqual([]);
  expect((await shell.spawn('ps', ['-A', '-ww', '-o', 'args=']).ended).stdout).not.toContain(shell.folder);
});
