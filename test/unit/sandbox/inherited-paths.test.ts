import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { inheritedPathWarning } from '../../../sandbox/inherited-paths.ts';
import { writeFiles } from '../../support/git.ts';

const root = fs.mkdtempSync(path.join(os.tmpdir(), 'inherited-'));
afterAll(() => fs.rmSync(root, { recursive: true }));
const source = path.join(root, 'app');
writeFiles(root, {
  'app/src/shop.py': '',
  'plain/lib/python3.12/site-packages/shop.pth': `${source}/src\n`,
  'hooked/lib/python3.12/site-packages/__editable___shop_finder.py': `MAPPING = {'shop': '${source}/src/shop'}`,
  'other/lib/python3.12/site-packages/shop.pth': `${source}-two/src\n`,
});

test.each<[string, string, boolean]>([
  ['VIRTUAL_ENV', 'ROOT/plain', true],
  ['CONDA_PREFIX', 'ROOT/hooked', true],
  ['PATH', '/bin:ROOT/plain/bin', true],
  ['NODE_OPTIONS', '--no-warnings --require ROOT/app/.pnp.cjs', true],
  ['VIRTUAL_ENV', 'ROOT/other', false],
  ['PYTHONPATH', 'src:ROOT/app/.home/run', false],
  ['OLDPWD', 'ROOT/app', false],
])('whether %s=%s leads into the source is %s', (name, value, leads) => {
  const warning = inheritedPathWarning({ [name]: value.replace('ROOT', root) }, source, `${source}/.home/run`);
  expect(warning).toEqual(leads ? expect.stringContaining(`Through ${name},`) : undefined);
});
