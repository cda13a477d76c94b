// Makes a fresh clone ready for `npm start` and `npm test`: installs the dependencies if need be, and builds.
// Arguments go to build.js.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';

process.chdir(path.join(import.meta.dirname, '..'));

const run = (command, ...args) => execFileSync(command, args, { stdio: ['ignore', 2, 2] });

const { dependencies, devDependencies } = JSON.parse(fs.readFileSync('package.json', 'utf8'));
const isInstalled = Object.keys({ ...dependencies, ...devDependencies }).every((name) =>
  fs.existsSync(`node_modules/${name}`),
);

if (!isInstalled) {
  console.error('Installing the dependencies…');
  run('npm', 'ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund');
}
console.error('Building…');
run(process.execPath, 'scripts/build.js', ...process.argv.slice(2));
