import { summarize, type Analysis } from '../../../analysis/index.ts';
import { analyzed } from './fixture.ts';

const json = JSON.stringify;
const listed = ({ dependencies }: Analysis): string[] =>
  dependencies.map(({ name, version, development }) => `${name} ${version}${development ? ' (dev)' : ''}`);

describe('what a project is', () => {
  test.each([
    ['package-lock.json', 'npm', 'npm ci', 'npm test'],
    ['pnpm-lock.yaml', 'pnpm', 'pnpm install --frozen-lockfile', 'pnpm test'],
    ['yarn.lock', 'yarn', 'yarn install --frozen-lockfile', 'yarn test'],
    ['bun.lock', 'bun', 'bun install --frozen-lockfile', 'bun run test'],
    ['README.md', 'npm', 'npm install --no-package-lock', 'npm test'],
  ])('%s beside package.json means %s', async (file, manager, install, test) => {
    const analysis = await analyzed({ 'package.json': json({ scripts: { test: 'jest' } }), [file]: '' });
    expect(analysis.package_manager).toBe(manager);
    expect(analysis.commands).toEqual({ install, build: null, test, lint: null });
  });

  test("npm's placeholder is no test command, and a Makefile fills the gaps", async () => {
    const manifest = json({ scripts: { test: 'echo "Error: no test specified" && exit 1' } });
    const { commands } = await analyzed({ 'package.json': manifest, Makefile: 'lint:\n\tcheck\nbuild := 1\n' });
    expect(commands).toMatchObject({ test: null, build: null, lint: 'make lint' });
  });

  test('a Node tool is summed up for an agent', async () => {
    const analysis = await analyzed({
      'package.json': json({
        name: 'tally',
        bin: 'dist/cli.js',
        scripts: { build: 'tsc' },
        dependencies: { commander: '^14' },
        devDependencies: { vitest: '^3' },
      }),
      'src/cli.ts': 'export function run() {}',
      'src/cli.spec.ts': "import './cli';",
      'dist/cli.js': 'export function run() {}',
    });
    expect(listed(analysis)).toEqual(['commander ^14', 'vitest ^3 (dev)']);
    expect(summarize(analysis).split('\n')).toEqual([
      'Project: tally, command-line tool, managed with npm',
      'Languages: TypeScript (2 files)',
      'Install: npm install --no-package-lock',
      'Build: npm run build',
      'Test: npx vitest run',
      'Entry points: src/cli.ts',
      'Depends on: commander',
      'Tests: 1 file in src (*.spec.ts), run by vitest',
      'Modules: 1, of which 0 untested',
    ]);
  });

  test('pip installs a package after its requirement files, which may pin a release of it', async () => {
    const files = { 'setup.py': 'setup(name="tally")\n', 'requirements/dev.txt': 'tally==1.0\n', 'tally.py': '' };
    expect((await analyzed(files)).commands.install?.split(' && ')).toEqual([
      'python3 -m venv .venv',
      '.venv/bin/python -m pip install -r requirements/dev.txt',
      '.venv/bin/python -m pip install -e .',
    ]);
  });

  test('pip installs into a virtual environment, with the extras for tests', async () => {
    const analysis = await analyzed({
      'pyproject.toml': `[project]\nname = "tally"\ndependencies = ["click[x]>=8; os_name == 'posix'"]
        [project.optional-dependencies]\ntest = ["pytest"]\n[project.scripts]\ntally = "tally.cli:main"\n[tool.ruff]\n`.replace(
        /^ +/gm,
        '',
      ),
      'tally/cli.py': 'def main(): ...\n',
    });
    expect(analysis).toMatchObject({
      kind: 'command-line tool',
      package_manager: 'pip',
      entry_points: ['tally/cli.py'],
    });
    expect(analysis.commands).toMatchObject({
      install: "python3 -m venv .venv && .venv/bin/python -m pip install -e '.[test]' pytest ruff",
      test: '.venv/bin/python -m pytest',
      lint: '.venv/bin/python -m ruff check .',
    });
    expect(listed(analysis)).toEqual(['click >=8', 'pytest null (dev)']);
  });

  test('Poetry, setup.py and a requirements file saved by PowerShell all declare dependencies', async () => {
    const analysis = await analyzed({
      'pyproject.toml': '[tool.poetry.dependencies]\npython = "^3"\nflask = {version = "^3"}\n',
      'setup.py': 'NEEDS = ["six>=1",  # old\n "rich[all]"]\nsetup(name="web", install_requires=NEEDS)\n',
      'requirements-dev.txt': Buffer.from('\uFEFF-r base.txt\r\n# tools\r\npytest==8.0\r\n', 'utf16le'),
    });
    expect(listed(analysis)).toEqual(['flask ^3', 'six >=1', 'rich null', 'pytest ==8.0 (dev)']);
    expect(analysis).toMatchObject({
      name: 'web',
      kind: 'web service',
      commands: { test: 'poetry run python -m pytest' },
    });
  });

  test('scripts with unittest tests need no package file', async () => {
    const { commands } = await analyzed({ 'calc.py': '', 'tests/test_calc.py': 'import unittest\n' });
    expect(commands).toEqual({ install: null, build: null, test: 'python3 -m unittest discover -s tests', lint: null });
  });

  test('a gem is read from its gemspec and its Gemfile', async () => {
    const analysis = await analyzed({
      'tally.gemspec':
        "Gem::Specification.new do |s|\n  s.name = 'tally'\n  s.add_dependency 'rack', '>= 2', '< 4'\nend\n",
      Gemfile: "gemspec\ngem 'rspec', '~> 3.0'\ngem 'rubocop', require: false\n",
      'lib/tally.rb': '',
    });
    expect(listed(analysis)).toEqual(['rack >= 2, < 4', 'rspec ~> 3.0 (dev)', 'rubocop null (dev)']);
    expect(analysis).toMatchObject({
      kind: 'library',
      entry_points: ['lib/tally.rb'],
      commands: { install: 'bundle install', test: 'bundle exec rspec', lint: 'bundle exec rubocop' },
    });
  });

  test('projects side by side make a monorepo, whose commands run each', async () => {
    const analysis = await analyzed({
      'my api/go.mod': 'module api\nrequire (\n\texample.com/a v1.2.0\n\texample.com/b v0.1.0 // indirect\n)\n',
      'my api/api.go': 'package api\n',
      'engine/Cargo.toml': '[workspace]\nmembers = ["core"]\n',
      'engine/core/Cargo.toml':
        '[package]\nname = "core"\n[dependencies]\nserde = { version = "1" }\nnear = { path = "../near" }\n',
      'examples/demo/package.json': '{}',
    });
    expect(analysis.kind).toBe('monorepo');
    expect(analysis.projects.map(({ path }) => path)).toEqual(['my api', 'engine', 'engine/core']);
    expect(analysis.commands.test).toBe("(cd 'my api' && go test ./...) && (cd engine && cargo test --workspace)");
    expect(listed(analysis)).toEqual(['example.com/a v1.2.0', 'serde 1']);
  });

  test('under a top with no tests of its own, the packages inside are tested', async () => {
    const analysis = await analyzed({
      'package.json': json({ workspaces: ['packages/*'] }),
      'yarn.lock': '',
      'packages/db/package.json': json({ scripts: { test: 'vitest' } }),
      'packages/theme/package.json': '{}',
      'engine/Cargo.toml': '[package]\nname = "engine"\n',
    });
    expect(analysis.commands).toMatchObject({
      install: 'yarn install --frozen-lockfile && (cd engine && cargo fetch)',
      test: '(cd packages/db && yarn test) && (cd engine && cargo test)',
    });
    expect(analysis.leftovers).toContain('target/');
  });

  test('code in a folder called db or spec is part of the product, and a migration is not', async () => {
    const analysis = await analyzed({
      'api/spec/parser.py': 'def parse(): pass\n',
      'db/migrate/1_start.rb': 'class Start; end\n',
      'src/db/pool.ts': 'export function connect() {}\n',
    });
    expect(analysis.untested).toEqual(['api/spec/parser.py', 'src/db/pool.ts']);
  });

  test('a package file that is broken or oddly shaped does not stop the analysis', async () => {
    const analysis = await analyzed({
      'package.json': '{"name": 7, "scripts": [], "dependencies": {"__proto__": "1"}, "exports": null, "bin": 3}',
      'tsconfig.json': '{"extends": "./tsconfig.json"}',
      'Cargo.toml': '[package',
      'index.ts': "import 'constructor';",
    });
    expect(listed(analysis)).toEqual(['__proto__ 1']);
    expect(analysis.warnings).toEqual([{ path: 'Cargo.toml', message: expect.stringContaining('not valid TOML') }]);
  });

  test('an empty folder has nothing to say', async () => {
    const analysis = await analyzed({});
    expect(analysis).toMatchObject({ kind: null, languages: [], modules: [], order: [], suggestions: [] });
    expect(summarize(analysis)).toBe('');
  });
});
