import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { analyze } from '../../../client/analysis.ts';
import { init, recipes } from '../../../client/manifests/recipes.ts';
import type { Plan } from '../../../manifest/index.ts';
import { compile, compileOrThrow } from '../../../steps/index.ts';
import { renderScript, type Scope } from '../../../template/index.ts';
import { commitFiles, git, writeFiles } from '../../support/git.ts';
import { env, folderWith, repositoryWith } from './fixture.ts';

const NODE = {
  'package.json': '{"scripts": {"test": "node --test", "lint": "check"}, "dependencies": {"left": "1"}}',
  'src/cart.js': "const { add } = require('./money');\nexports.total = () => add();\n",
  'src/money.js': 'exports.add = () => 1;\n',
  'test/money.test.js': "require('../src/money');\n",
};
const THEME = {
  'layout/theme.liquid': '',
  'templates/index.json': '{}',
  'templates/404.liquid': '',
  'templates/robots.txt.liquid': '',
};

async function initText(recipe: string | undefined, cwd: string): Promise<string> {
  return fs.readFileSync((await init(recipe, { cwd, env, output: folderWith() })).file, 'utf8');
}

async function initPlan(recipe: string | undefined, cwd: string): Promise<Plan> {
  return compileOrThrow({ text: await initText(recipe, cwd) });
}

function bash(script: string, scope: Scope, cwd: string): { status: number | null; stdout: string; stderr: string } {
  return spawnSync('bash', ['-e', '-c', renderScript(script, scope)], { cwd, env, encoding: 'utf8' });
}

async function runStep(
  recipe: string | undefined,
  id: string,
  scope: Scope,
  cwd: string,
): Promise<ReturnType<typeof bash>> {
  const step = (await initPlan(recipe, cwd)).steps.find((candidate) => candidate.id === id);
  if (step?.kind !== 'run') throw new Error(`${id} is no run step.`);
  return bash(step.run, { session_id: 'run-1', ...scope }, cwd);
}

describe('init', () => {
  const withoutModules = [repositoryWith(THEME), folderWith({ 'a_test.rb': '' })];
  const places = [repositoryWith(NODE), ...withoutModules, folderWith()];

  test.each([...recipes().map(({ name }) => name), undefined])('%s is valid in any folder', async (recipe) => {
    for (const cwd of places.filter((place) => recipe !== 'migrate' || !withoutModules.includes(place)))
      expect(compile({ text: await initText(recipe, cwd) }).problems).toEqual([]);
  });

  test('migrate is refused where the main language has no modules to plan by', async () => {
    for (const cwd of withoutModules)
      await expect(initText('migrate', cwd)).rejects.toThrow(/leave out (Liquid|Ruby).*for_each with "files"/);
  });

  test('every recipe that a codebase can call for is suggested for one, and nothing else is', async () => {
    const analyses = await Promise.all(places.map((place) => analyze(place, { env })));
    const suggested = new Set(analyses.flatMap(({ suggestions }) => suggestions.map(({ recipe }) => recipe)));
    // These make whatever change their user has in mind.
    expect([...suggested, 'convert-files', 'fleet'].sort()).toEqual(recipes().map(({ name }) => name));
  });

  test("the repository's commands are filled in from any folder of it, and comments are kept", async () => {
    const cwd = path.join(repositoryWith(NODE), 'src');
    const { file } = await init('fix-lint', { cwd, env });
    const text = fs.readFileSync(file, 'utf8');
    const { inputs, repositories } = compileOrThrow({ text });
    expect(file).toBe(path.join(cwd, 'fix-lint.yaml'));
    expect(inputs.slice(0, 2).map(({ value }) => value)).toEqual(['npm run lint', 'npm test']);
    expect(repositories[0]!.setup).toMatch(/\nnpm install --no-package-lock\n$/);
    expect(text).toContain("# Whatever the linter's format");
  });

  test('a command that was not detected is a required input', async () => {
    const [input] = (await initPlan('fix-tests', folderWith())).inputs;
    expect([input!.name, input!.required, input!.value]).toEqual(['test_command', true, undefined]);
  });

  test("setup keeps the tools' leftovers out of git, and takes a folder's name as text", async () => {
    const folder = "it's {{ a }} {# b";
    const cwd = repositoryWith({ [`${folder}/package.json`]: '{}' });
    const { setup } = (await initPlan('document', cwd)).repositories[0]!;
    expect(bash(`npm() { mkdir node_modules; touch node_modules/x; }\n${setup}`, {}, cwd).status).toBe(0);
    expect(fs.existsSync(path.join(cwd, folder, 'node_modules/x'))).toBe(true);
    expect(git(cwd, 'status', '--porcelain')).toBe('');
  });

  test("a theme's templates become the pages of every visual check", async () => {
    const checks = (await initPlan('refactor-theme', repositoryWith(THEME))).steps.filter(
      (step) => step.kind === 'visual_check',
    );
    expect(checks.map(({ visual_check }) => visual_check.pages)).toEqual(
      Array(3).fill([{ template: '404' }, { template: 'index' }]),
    );
  });

  test('a file is replaced only by force', async () => {
    const cwd = folderWith({ 'starter.yaml': 'mine' });
    await expect(init(undefined, { cwd, env })).rejects.toThrow(/starter\.yaml already exists.*--force/);
    expect(fs.readFileSync(path.join(cwd, 'starter.yaml'), 'utf8')).toBe('mine');
    expect(fs.readFileSync((await init(undefined, { cwd, env, force: true })).file, 'utf8')).toContain('name: starter');
  });

  test('an unknown recipe gets the nearest name, or the choices', async () => {
    await expect(init('write-test', { env })).rejects.toThrow('Did you mean "write-tests"?');
    await expect(init('../package', { env })).rejects.toThrow('Choose from: convert-files, document, fix-lint');
  });
});

describe("the recipes' scripts", () => {
  const factsOf = async (cwd: string): Promise<string> => JSON.stringify(await analyze(cwd, { env }));

  test('the starter stages a map of the codebase', async () => {
    const cwd = repositoryWith(NODE);
    const scope = {
      outputs: { analyze: await factsOf(cwd) },
      inputs: { test_command: 'x' },
      step_statuses: { test: true },
    };
    await runStep(undefined, 'map', scope, cwd);
    const map = git(cwd, 'show', ':CODEBASE.md');
    expect(map).toContain('- JavaScript files: 3\n- Tests: passing');
    expect(map).toContain('| src/cart.js | total | 0 |\n| src/money.js | add | 1 |');
  });

  test('migrate puts the matching modules in waves', async () => {
    const cwd = repositoryWith({ ...NODE, 'tool.py': '' });
    const outputs = { analyze: await factsOf(cwd) };
    const waves = (matching: string): ReturnType<typeof runStep> =>
      runStep('migrate', 'waves', { outputs, inputs: { matching } }, cwd);
    expect(JSON.parse((await waves('\\.js$')).stdout)).toEqual([['src/money.js'], ['src/cart.js']]);
    expect(await waves('nothing')).toMatchObject({ status: 1, stderr: 'No module matches nothing\n' });
  });

  test("fix-lint finds the files in any linter's report", async () => {
    const cwd = repositoryWith({ 'a.js': '', 'data.js': '', 'my dir/b.py': '', 'c.rs': '', 'lint.config.js': '' });
    const files = (stdout: string, stderr = ''): ReturnType<typeof runStep> =>
      runStep('fix-lint', 'files', { outputs: { lint: { stdout, stderr } } }, cwd);
    const report = `> lint -c lint.config.js\n${cwd}/data.js\n  1:1 error $(exit)\n\x1b[1mmy dir/b.py\x1b[0m:3:1: E501`;
    expect((await files(report, '  --> c.rs:1:1')).stdout).toBe('c.rs\ndata.js\nmy dir/b.py\n');
    expect(await files('command not found')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('without naming a file'),
    });
  });

  test('fix-tests notices tests that were changed, removed or skipped, and not those that only grew', async () => {
    const same = 'expect(1)\n';
    const cwd = repositoryWith(
      Object.fromEntries(
        ['a.test.js', 'b.test.js', 'c.test.js', 'tests/d.py', 'latest.js'].map((file) => [file, same]),
      ),
    );
    const scope = { outputs: { start: git(cwd, 'rev-parse', 'HEAD') } };
    expect(await runStep('fix-tests', 'edited-tests', scope, cwd)).toMatchObject({ status: 0, stdout: '' });
    commitFiles(cwd, { 'a.test.js': 'expect(2)\n', 'b.test.js': `${same}expect(3)\n`, 'latest.js': '' });
    writeFiles(cwd, { 'tests/d.py': `@pytest.mark.skip\n${same}` });
    fs.rmSync(path.join(cwd, 'c.test.js'));
    expect((await runStep('fix-tests', 'edited-tests', scope, cwd)).stdout).toBe('a.test.js\nc.test.js\ntests/d.py\n');
  });

  test('fix-tests notices a changed test script or settings file, and not a new dependency', async () => {
    const manifest = (test: string, left: string): string => JSON.stringify({ scripts: { test }, left }, null, 2);
    const cwd = repositoryWith({ 'package.json': manifest('jest', '1'), 'lib/package.json': manifest('jest', '1') });
    const scope = { outputs: { start: git(cwd, 'rev-parse', 'HEAD') } };
    const changes = { 'package.json': manifest('true', '1'), 'lib/package.json': manifest('jest', '2') };
    commitFiles(cwd, { ...changes, 'jest.config.js': 'module.exports = {};\n' });
    expect((await runStep('fix-tests', 'edited-tests', scope, cwd)).stdout).toBe('package.json\njest.config.js\n');
  });
});
