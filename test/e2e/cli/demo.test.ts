import fs from 'node:fs';
import { packageFile } from '../../../system/paths.ts';
import { Shell } from '../../support/shell.ts';

const shell = new Shell();
afterAll(() => shell.close());

it('the demo approves by itself with no terminal, shows the diff, and leaves nothing behind', async () => {
  const { code, stdout, stderr } = await shell.spawn(process.execPath, [packageFile('scripts', 'demo.js')]).ended;
  expect(stderr).toMatch(/convert: failed for src\/hours\.js[^]*4\/4 done \(2 more kept\)[^]*review: succeeded/);
  expect(stdout).toContain('the demo approves by itself');
  // The kept items have the first manifest's edit, and the others have the mended one's.
  expect(stdout).toMatch(/^-\s*var .*\n\+\s*const /m);
  expect(stdout).toMatch(/^-\s*var .*\n\+\s*let /m);
  expect(stdout).toContain('node dist/capstan.js --help');
  expect(stdout).not.toContain('npx');
  expect(code).toBe(0);
  expect(fs.readdirSync(shell.folder).filter((name) => name.startsWith('capstan-demo-'))).toEqual([]);
  expect((await shell.spawn('ps', ['-A', '-ww', '-o', 'args=']).ended).stdout).not.toContain(shell.folder);
});
