// Lets a script import the helpers in test/support, which are TypeScript: node --import ./scripts/typescript.js FILE
import fs from 'node:fs';
import { register } from 'node:module';
import { fileURLToPath } from 'node:url';
import { isMainThread } from 'node:worker_threads';

// Node loads this file a second time, on the thread that runs its hooks.
if (isMainThread) register(import.meta.url);

export async function load(url, context, next) {
  if (!url.endsWith('.ts')) return next(url, context);
  const { transform } = await import('esbuild');
  const sourcefile = fileURLToPath(url);
  const { code } = await transform(fs.readFileSync(sourcefile, 'utf8'), { loader: 'ts', target: 'node20', sourcefile });
  return { format: 'module', source: code, shortCircuit: true };
}
