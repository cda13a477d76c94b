// Times the analysis of a generated repository in six languages: node bench/analysis.js [FILES]
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { analyze } from '../dist/index.js';

const FILES = Number(process.argv[2] ?? 10_000);
const FUNCTIONS = 15;
const PER_FOLDER = 20;

const ecmascript = (extension, parameters) => ({
  file: (folder, n) => `web/p${folder}/m${n}.${extension}`,
  head: (folder, n) => `import { step${n}x0 } from '../p${folder}/m${n}.js';\n`,
  body: (name) =>
    `/** Sums the prices above a limit. */\nexport function ${name}(${parameters}) {\n  let total = 0;\n` +
    `  for (const price of prices) {\n    if (price > limit) total += Math.round(price * 1.2);\n  }\n  return total;\n}\n`,
});

/** For each language: where a module lies, how it imports another, and a function. */
const LANGUAGES = [
  ecmascript('ts', 'prices: number[], limit: number'),
  ecmascript('js', 'prices, limit'),
  {
    file: (folder, n) => `service/p${folder}/m${n}.py`,
    head: (folder, n) => `from service.p${folder}.m${n} import step${n}x0\n`,
    body: (name) =>
      `def ${name}(prices, limit):\n    """Sums the prices above a limit."""\n    total = 0\n    for price in prices:\n` +
      `        if price > limit:\n            total += round(price * 1.2)\n    return total\n`,
  },
  {
    file: (folder, n) => `lib/p${folder}/m${n}.rb`,
    head: (folder, n) => `require 'p${folder}/m${n}'\n`,
    body: (name) =>
      `# Sums the prices above a limit.\ndef ${name}(prices, limit)\n  total = 0\n  prices.each do |price|\n` +
      `    total += Float(price * 1.2).round if price > limit\n  end\n  total\nend\n`,
  },
  {
    file: (folder, n) => `pkg/p${folder}/m${n}.go`,
    head: (folder) => `package p\nimport "example.com/bench/pkg/p${folder}"\n`,
    body: (name) =>
      `// Sums the prices above a limit.\nfunc S${name}(prices []int, limit int) (total int) {\n` +
      `\tfor _, price := range prices {\n\t\tif price > limit {\n\t\t\ttotal += price * 2\n\t\t}\n\t}\n\treturn\n}\n`,
  },
  {
    file: (folder, n) => `src/p${folder}/m${n}.rs`,
    head: (folder, n) => `#[path = "../p${folder}/m${n}.rs"]\nmod other;\nuse other::step${n}x0;\n`,
    body: (name) =>
      `/// Sums the prices above a limit.\npub fn ${name}(prices: &[u32], limit: u32) -> u32 {\n    let mut total = 0;\n` +
      `    for price in prices {\n        if *price > limit { total += u32::max(*price, 1); }\n    }\n    total\n}\n`,
  },
];

function generate(repository) {
  for (let index = 0; index < FILES; index++) {
    const { file, head, body } = LANGUAGES[index % LANGUAGES.length];
    const n = Math.floor(index / LANGUAGES.length);
    const [folderOf, imported] = [(module) => Math.floor(module / PER_FOLDER), Math.floor(n / 2)];
    const functions = Array.from({ length: FUNCTIONS }, (_, at) => body(`step${n}x${at}`));
    const target = path.join(repository, file(folderOf(n), n));
    fs.mkdirSync(path.dirname(target), { recursive: true });
    fs.writeFileSync(target, [head(folderOf(imported), imported), ...functions].join('\n'));
  }
  fs.writeFileSync(path.join(repository, 'go.mod'), 'module example.com/bench\n');
  for (const args of ['init --quiet', 'add --all']) execFileSync('git', args.split(' '), { cwd: repository });
}

async function measure(label, repository, env) {
  const pauses = monitorEventLoopDelay();
  pauses.enable();
  const [started, used] = [performance.now(), process.cpuUsage()];
  const { modules } = await analyze(repository, { env });
  const [seconds, { user, system }] = [(performance.now() - started) / 1000, process.cpuUsage(used)];
  pauses.disable();
  const imports = modules.reduce((sum, module) => sum + module.imports.length, 0);
  console.log(
    `${label}: ${seconds.toFixed(1)} s (${((user + system) / 1e6).toFixed(1)} s of CPU),`,
    `longest pause ${Math.round(pauses.max / 1e6)} ms, ${modules.length} modules, ${imports} imports`,
  );
}

const scratch = fs.mkdtempSync(path.join(os.tmpdir(), 'capstan-bench-'));
try {
  const [repository, env] = [path.join(scratch, 'repository'), { ...process.env, CAPSTAN_HOME: scratch }];
  generate(repository);
  await measure('cold', repository, env);
  await measure('warm', repository, env);
  console.log(`peak memory: ${Math.round(process.resourceUsage().maxRSS / 1024)} MiB`);
} finally {
  fs.rmSync(scratch, { recursive: true, force: true });
}
