// Builds dist/. Name parts to build only those: node scripts/build.js code workflows
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { build } from 'esbuild';

process.chdir(path.join(import.meta.dirname, '..'));
const { dependencies } = JSON.parse(fs.readFileSync('package.json', 'utf8'));

/** Every command loads these, and one file loads several times faster than their hundreds. */
const INLINED = ['ajv', 'ajv-formats', 'commander', 'nunjucks', 'yaml'];

const node = (...args) => execFileSync(process.execPath, args, { stdio: ['ignore', 'pipe', 'inherit'] });

const PARTS = {
  async code() {
    fs.rmSync('dist/chunks', { recursive: true, force: true });
    await build({
      entryPoints: { capstan: 'cli/main.ts', index: 'client/index.ts' },
      outdir: 'dist',
      chunkNames: 'chunks/[name]-[hash]',
      bundle: true,
      splitting: true,
      format: 'esm',
      platform: 'node',
      target: 'node20',
      external: Object.keys(dependencies).filter((name) => !INLINED.includes(name)),
      banner: {
        js: "import { createRequire as requireFrom } from 'node:module'; const require = requireFrom(import.meta.url);",
      },
      logLevel: 'warning',
    });
    fs.chmodSync('dist/capstan.js', 0o755);
  },

  async workflows() {
    const { bundleWorkflowCode, DefaultLogger } = await import('@temporalio/worker');
    const { code } = await bundleWorkflowCode({
      workflowsPath: path.resolve('workflows/index.ts'),
      logger: new DefaultLogger('WARN'),
    });
    fs.writeFileSync('dist/workflows.js', code);
  },

  async web() {
    const vite = await import('vite');
    await vite.build({
      root: 'web/app',
      configFile: false,
      logLevel: 'warn',
      // The content security policy allows no data: URL, so nothing is inlined.
      build: { outDir: '../../dist/web', emptyOutDir: true, assetsInlineLimit: 0, reportCompressedSize: false },
    });
  },

  schema() {
    fs.writeFileSync('dist/schema.json', node('dist/capstan.js', 'schema'));
  },
};

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);
fs.mkdirSync('dist', { recursive: true });
for (const name of chosen) await PARTS[name]();
