// Builds dist/. Name parts to build only those: node scripts/build.js code workflows
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { licencesOf } from './licences.js';
import { buildTypes } from './types.js';

process.chdir(path.join(import.meta.dirname, '..'));
const { dependencies } = JSON.parse(fs.readFileSync('package.json', 'utf8'));

const { build } = await import('esbuild').catch((error) => {
  if (error.code !== 'ERR_MODULE_NOT_FOUND') throw error;
  // With --global, npm runs this in a git URL's clone without installing anything there.
  console.error(
    'Capstan cannot be built, as its development dependencies are not installed. In a clone, run "npm ci".\n' +
      'npm leaves them out of a global install from a git URL: clone it, then "npm ci" and "npm link".',
  );
  process.exit(1);
});

const node = (...args) => execFileSync(process.execPath, args, { stdio: ['ignore', 'pipe', 'inherit'] });

/** To `import` a CommonJS package, Node first parses all its files for their export names. `require` does not. */
const requireTemporal = {
  name: 'require-temporal',
  setup(bundler) {
    bundler.onResolve({ filter: /^@temporalio\// }, ({ path, kind }) =>
      kind === 'import-statement' ? { path, namespace: 'required' } : { path, external: true },
    );
    bundler.onLoad({ filter: /./, namespace: 'required' }, ({ path }) => ({
      contents: `module.exports = require(${JSON.stringify(path)});`,
    }));
  },
};

const PARTS = {
  async code() {
    fs.rmSync('dist/chunks', { recursive: true, force: true });
    const { metafile } = await build({
      entryPoints: { capstan: 'cli/main.ts', 'virtual-shell': 'sandbox/virtual/serve.ts', index: 'client/index.ts' },
      outdir: 'dist',
      chunkNames: 'chunks/[name]-[hash]',
      bundle: true,
      splitting: true,
      format: 'esm',
      platform: 'node',
      target: 'node20',
      // What the source imports from devDependencies is bundled. One file of yaml or ajv loads several times faster than
      // their hundreds, and octokit needs this package's `overrides`, which npm ignores in a dependency.
      // yaml is a dependency as well, since the declarations name its types.
      external: Object.keys(dependencies).filter((name) => name !== 'yaml'),
      plugins: [requireTemporal],
      metafile: true,
      minifyWhitespace: true,
      sourcemap: 'linked',
      sourcesContent: false,
      banner: {
        js: "import { createRequire as requireFrom } from 'node:module'; const require = requireFrom(import.meta.url);",
      },
      logLevel: 'warning',
    });
    fs.chmodSync('dist/capstan.js', 0o755);
    fs.writeFileSync('dist/LICENSES.md', licencesOf(Object.keys(metafile.inputs)));
  },

  async workflows() {
    const { bundleWorkflowCode, DefaultLogger } = await import('@temporalio/worker');
    // The bundler's unionfs reads fs.F_OK, of which Node.js 24 warns. Nobody who builds Capstan can act on that.
    process.noDeprecation = true;
    const { code } = await bundleWorkflowCode({
      workflowsPath: path.resolve('workflows/index.ts'),
      logger: new DefaultLogger('WARN'),
    }).finally(() => (process.noDeprecation = false));
    const [body, encoded] = code.split(/(?<=\/\/# sourceMappingURL=data:\S*base64,)(?=\S*\s*$)/);
    const map = { ...JSON.parse(Buffer.from(encoded, 'base64').toString()), sourcesContent: undefined };
    const write = (file, map) => fs.writeFileSync(file, body + Buffer.from(JSON.stringify(map)).toString('base64'));
    write('dist/workflows.mapped.js', map);
    // A worker insists on a source map, and would spend 60 ms on reading a full one each time that it starts.
    write('dist/workflows.js', { ...map, sources: [], names: [], mappings: '' });
  },

  async web() {
    const vite = await import('vite');
    await vite.build({
      root: 'web/app',
      configFile: false,
      logLevel: 'warn',
      // The content security policy allows no data: URL, so nothing is inlined.
      build: {
        outDir: '../../dist/web',
        emptyOutDir: true,
        assetsInlineLimit: 0,
        reportCompressedSize: false,
        license: { fileName: 'LICENSES.md' },
      },
    });
  },

  types() {
    buildTypes('dist/types', 'client/index.d.ts');
  },

  schema() {
    fs.writeFileSync('dist/schema.json', node('dist/capstan.js', 'schema'));
  },
};

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);
fs.mkdirSync('dist', { recursive: true });
for (const name of chosen) await PARTS[name]();
