import { spawn, type ChildProcessWithoutNullStreams } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { text } from 'node:stream/consumers';
import { buildSync } from 'esbuild';
import { packageFile, type Environment } from '../../../system/paths.ts';

/** Gives a maker of empty folders, all of which go when the file's tests have run. */
export function temporaryFolders(): () => string {
  const root = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'capstan-test-')));
  afterAll(() => fs.promises.rm(root, { recursive: true, force: true, maxRetries: 3 }));
  return () => fs.mkdtempSync(path.join(root, 'case-'));
}

export interface Running {
  child: ChildProcessWithoutNullStreams;
  /** Everything it printed, once it has ended and nothing holds its pipes. */
  output: Promise<string>;
}

/** Turns a module that imports from the project's root into something to run as real processes. */
export function script(folder: string, source: string): (env: Environment) => Running {
  buildSync({
    stdin: { contents: source, resolveDir: packageFile() },
    outdir: folder,
    outExtension: { '.js': '.mjs' },
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    external: ['@temporalio/*'],
    banner: { js: "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url);" },
  });
  return (env) => {
    const child = spawn(process.execPath, [path.join(folder, 'stdin.mjs')], { env });
    const output = Promise.all([text(child.stdout), text(child.stderr)]).then((both) => both.join(''));
    return { child, output };
  };
}
