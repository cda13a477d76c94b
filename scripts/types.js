import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';

/** Writes the declarations of the main export, and of nothing that it does not lead to. */
export function buildTypes(folder, entry) {
  fs.rmSync(folder, { recursive: true, force: true });
  execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', '--noCheck', '--outDir', folder], {
    stdio: ['ignore', 2, 2],
  });
  const kept = new Map([[path.join(folder, entry), '']]);
  for (const file of kept.keys()) {
    const text = fs.readFileSync(file, 'utf8');
    for (const [, imported] of text.matchAll(/["'](\.[^"']*)\.ts["']/g)) {
      const next = path.join(path.dirname(file), `${imported}.d.ts`);
      if (!kept.has(next)) kept.set(next, '');
    }
    kept.set(file, text.replace(/(["']\.[^"']*)\.ts(["'])/g, '$1.js$2'));
  }
  fs.rmSync(folder, { recursive: true });
  for (const [file, text] of kept) {
    fs.mkdirSync(path.dirname(file), { recursive: true });
    fs.writeFileSync(file, text);
  }
}
