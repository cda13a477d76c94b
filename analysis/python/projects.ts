import { basename, dirname, join, relative } from 'node:path/posix';
import type { Json } from '../../common/json.ts';
import { shellWord } from '../../common/shell-word.ts';
import type { Commands, Dependency, ProjectKind } from '../analysis.ts';
import { unique } from '../collections.ts';
import type { DetectedProject, Source } from '../ecosystem.ts';
import { isAuxiliary } from '../roles.ts';
import { dig, entriesAt, isInside, stringsAt, textAt, type Tree } from '../tree.ts';
import { findModule, searchPath } from './resolver.ts';

const MARKERS = ['pyproject.toml', 'setup.py', 'setup.cfg', 'Pipfile', 'requirements.txt'];
const MANAGERS = [
  { name: 'uv', lock: 'uv.lock', install: 'uv sync' },
  { name: 'poetry', lock: 'poetry.lock', install: 'poetry install' },
  { name: 'pdm', lock: 'pdm.lock', install: 'pdm install' },
  { name: 'pipenv', lock: 'Pipfile', install: 'pipenv install --dev' },
];
const LINTERS = [
  { name: 'ruff', command: 'ruff check .', files: /^\.?ruff\.toml$/ },
  { name: 'flake8', command: 'flake8 --extend-exclude .venv', files: /^\.flake8$/ },
  { name: 'pylint', command: 'pylint --recursive=y --ignore=.venv .', files: /^\.?pylintrc$/ },
];
const WEB_FRAMEWORKS = ['flask', 'fastapi', 'starlette', 'sanic', 'tornado'];

/** One Python project, and what is known of it. */
interface Survey {
  tree: Tree;
  folder: string;
  sources: Source[];
  dependencies: Dependency[];
  /** Whether pip can install the folder itself. */
  packaged: boolean;
}

function declares({ dependencies }: Survey, name: string): boolean {
  return dependencies.some((dependency) => dependency.name.toLowerCase() === name);
}

function configures({ tree, folder }: Survey, tool: string): boolean {
  const section = new RegExp(`^\\[(tool[.:])?${tool}[\\].]`, 'm');
  return ['pyproject.toml', 'setup.cfg', 'tox.ini', 'pytest.ini'].some((file) => section.test(tree.text(folder, file)));
}

function testFramework(survey: Survey): 'pytest' | 'django' | 'unittest' | null {
  const tests = survey.sources.filter(({ role }) => role !== 'module');
  const imports = (name: string): boolean => tests.some((test) => test.imports.some(({ from }) => from === name));
  if (declares(survey, 'pytest') || configures(survey, 'pytest') || imports('pytest')) return 'pytest';
  if (survey.tree.has(survey.folder, 'manage.py')) return 'django';
  return imports('unittest') ? 'unittest' : tests.length > 0 ? 'pytest' : null;
}

function testArguments({ folder, sources }: Survey, framework: string): string {
  if (framework !== 'unittest') return framework === 'django' ? 'manage.py test' : '-m pytest';
  // Discovery enters only packages.
  const plain = ['tests', 'test'].find((name) => {
    const inside = sources.filter(({ path }) => dirname(path) === join(folder, name));
    return inside.length > 0 && inside.every(({ path }) => basename(path) !== '__init__.py');
  });
  return `-m unittest discover${plain ? ` -s ${plain}` : ''}`;
}

/** Installs into .venv, since many systems refuse pip outside one. */
function pipInstall(survey: Survey, tools: readonly string[]): string | null {
  const { tree, folder, packaged } = survey;
  const settings = tree.settings(folder, 'pyproject.toml');
  const forTests = (name: string): boolean => /^(dev|tests?|testing)$/.test(name);
  const extras = entriesAt(settings, 'project', 'optional-dependencies')
    .map(([name]) => name)
    .filter(forTests);
  const grouped = entriesAt(settings, 'dependency-groups').flatMap(([name, group]) =>
    forTests(name) ? entriesAt(group).flatMap(([, item]) => textAt(item) ?? []) : [],
  );
  const files = requirementFiles(tree, folder).filter((file) =>
    /^(base|dev|tests?|)$/.test(basename(file, '.txt').replace(/[-_.]?requirements[-_.]?/, '')),
  );
  const own = packaged ? ['-e', extras.length > 0 ? `.[${extras.join(',')}]` : '.'] : [];
  const listed = files.flatMap((file) => ['-r', relative(folder, file)]);
  if (own.length + listed.length + grouped.length === 0) return null;
  // A list can pin a release of the project itself, for a tool that needs it. Asked for both at once, pip refuses.
  const calls = packaged ? [listed, [...own, ...grouped, ...tools]] : [[...listed, ...grouped, ...tools]];
  const installs = calls
    .filter((words) => words.length > 0)
    .map((words) => `.venv/bin/python -m pip install ${words.map(shellWord).join(' ')}`);
  return ['python3 -m venv .venv', ...installs].join(' && ');
}

function toolingOf(survey: Survey, framework: string | null): { manager: string; commands: Commands } {
  const { tree, folder } = survey;
  const { tool } = tree.settings(folder, 'pyproject.toml');
  const manager =
    MANAGERS.find(({ lock }) => tree.closest(folder, lock)) ?? MANAGERS.find(({ name }) => dig(tool, name));
  const linter =
    LINTERS.find(({ name, files }) => configures(survey, name) || tree.filesIn(folder, files).length > 0) ??
    LINTERS.find(({ name }) => declares(survey, name));
  const tools = [...(framework === 'pytest' ? ['pytest'] : []), ...(linter ? [linter.name] : [])];
  const install = manager?.install ?? pipInstall(survey, tools);
  const python = manager ? `${manager.name} run python` : install ? '.venv/bin/python' : 'python3';
  // An editable install points at one checkout, and parallel work has several.
  const prefix = survey.sources.some(({ path }) => isInside(path, join(folder, 'src'))) ? 'PYTHONPATH=src ' : '';
  const build = manager ? `${manager.name} build` : `${python} -m pip wheel --no-deps -w dist .`;
  const commands = {
    install,
    build: survey.packaged && manager?.name !== 'pipenv' ? build : null,
    test: framework && `${prefix}${python} ${testArguments(survey, framework)}`,
    lint: linter ? `${python} -m ${linter.command}` : null,
  };
  return { manager: manager?.name ?? 'pip', commands };
}

function kindOf(survey: Survey, isTool: boolean): ProjectKind {
  if (survey.tree.has(survey.folder, 'manage.py')) return 'web application';
  const needs = survey.dependencies.filter(({ development }) => !development).map(({ name }) => name.toLowerCase());
  if (WEB_FRAMEWORKS.some((name) => needs.includes(name))) return 'web service';
  return isTool ? 'command-line tool' : survey.packaged ? 'library' : 'application';
}

function projectAt(tree: Tree, folder: string, all: ReadonlyMap<string, Source>): DetectedProject {
  const settings = tree.settings(folder, 'pyproject.toml');
  const poetry = dig(settings, 'tool', 'poetry');
  const setup = `${tree.text(folder, 'setup.py')}\n${tree.text(folder, 'setup.cfg')}`;
  const name =
    textAt(settings, 'project', 'name') ??
    textAt(poetry, 'name') ??
    /\bname\s*=\s*['"]([\w.-]+)['"]|^name\s*=\s*([\w.-]+)$/m.exec(setup)?.slice(1).find(Boolean) ??
    null;
  const sources = [...all.values()].filter(({ path }) => isInside(path, folder));
  const packaged = name !== null || tree.has(folder, 'setup.py');
  const survey = { tree, folder, sources, dependencies: dependenciesOf(tree, folder), packaged };
  const scripts = [
    ...stringsAt(settings, 'project', 'scripts'),
    ...stringsAt(poetry, 'scripts'),
    ...(setup.includes('console_scripts') ? (setup.match(/(?<==\s?)[\w.]+:\w+/g) ?? []) : []),
  ];
  const roots = searchPath(tree, folder);
  const declared = [
    ...scripts.map((script) => script.split(':')[0]!),
    ...(name ? [name.toLowerCase().replaceAll('-', '_')] : []),
  ];
  const programs = sources.filter(
    ({ path, main, role }) =>
      basename(path) === '__main__.py' ||
      (main && role === 'module' && roots.includes(dirname(path)) && !isAuxiliary(path)),
  );
  const entries = declared.flatMap((dotted) =>
    roots.flatMap((root) => findModule(root, dotted, all) ?? []).slice(0, 1),
  );
  // Many libraries ship a command on the side.
  const offersApi = entries.some((file) => file.endsWith('__init__.py') && all.get(file)!.exports.length >= 10);
  const framework = testFramework(survey);
  const { manager, commands } = toolingOf(survey, framework);
  return {
    path: folder,
    name,
    kind: kindOf(survey, scripts.length > 0 && !offersApi),
    package_manager: commands.install ? manager : null,
    commands,
    test_framework: framework,
    entry_points: unique([...entries, ...tree.filesIn(folder, /^manage\.py$/), ...programs.map(({ path }) => path)]),
    dependencies: survey.dependencies,
    leftovers: ['.venv/', '__pycache__/', '*.egg-info/'],
  };
}

export function projects(tree: Tree, sources: ReadonlyMap<string, Source>): DetectedProject[] {
  const marked = unique(
    tree
      .named(...MARKERS)
      .filter((file) => !isAuxiliary(`${dirname(file)}/`))
      .map(dirname),
  );
  // Scripts and their tests make a project too, with no file that says so.
  const implied = [...sources.values()].some(({ role }) => role === 'test') ? ['.'] : [];
  return (marked.length > 0 ? marked : implied).map((folder) => projectAt(tree, folder, sources));
}

/** Names of extras that serve development. */
const DEVELOPMENT = /dev|test|lint|typ(e|ing)|doc/i;
const RUNTIME_FILE = /^(requirements|(requirements[-_.])?(base|common|main|prod|production))\.txt$/;

function requirements(lines: readonly string[], manifest: string, development: boolean): Dependency[] {
  return lines.flatMap((line) => {
    const [, name, version] =
      /^\s*([A-Za-z0-9][\w.-]*)\s*(?:\[.*?\])?\s*(?:([<>=!~(@][^;#\\]*)|[;#]|$)/.exec(line) ?? [];
    return name ? [{ name, version: version?.replace(/\s--.*/, '').trim() ?? null, development, manifest }] : [];
  });
}

function table(value: Json | undefined, manifest: string, development: boolean): Dependency[] {
  return entriesAt(value)
    .filter(([name]) => name !== 'python')
    .map(([name, detail]) => ({ name, version: textAt(detail) ?? textAt(detail, 'version'), development, manifest }));
}

function fromPyproject(tree: Tree, file: string): Dependency[] {
  const settings = tree.settings(file);
  const poetry = dig(settings, 'tool', 'poetry');
  const grouped = entriesAt(settings, 'dependency-groups').flatMap(([, group]) =>
    entriesAt(group).flatMap(([, item]) => textAt(item) ?? []),
  );
  return [
    ...requirements(stringsAt(settings, 'project', 'dependencies'), file, false),
    ...table(dig(poetry, 'dependencies'), file, false),
    ...entriesAt(settings, 'project', 'optional-dependencies').flatMap(([extra, list]) =>
      requirements(stringsAt(list), file, DEVELOPMENT.test(extra)),
    ),
    ...requirements([...grouped, ...stringsAt(settings, 'tool', 'uv', 'dev-dependencies')], file, true),
    ...table(dig(poetry, 'dev-dependencies'), file, true),
    ...entriesAt(poetry, 'group').flatMap(([, group]) => table(dig(group, 'dependencies'), file, true)),
  ];
}

/** setup.py is never run: this reads a list written in the call, or in a variable that the call names. */
function setupList(text: string, keyword: string): string[] {
  const variable = new RegExp(`\\b${keyword}\\s*=\\s*(\\w+)`).exec(text)?.[1] ?? keyword;
  const list = new RegExp(`\\b${variable}\\s*=\\s*\\[((?:"[^"]*"|'[^']*'|[^\\]"'])*)\\]`).exec(
    text.replace(/#.*/g, ''),
  );
  return [...(list?.[1] ?? '').matchAll(/"([^"]*)"|'([^']*)'/g)].map((match) => match[1] ?? match[2]!);
}

function requirementFiles(tree: Tree, folder: string): string[] {
  return [...tree.filesIn(folder, /requirements.*\.txt$/), ...tree.filesIn(join(folder, 'requirements'), /\.txt$/)];
}

function dependenciesOf(tree: Tree, folder: string): Dependency[] {
  const [setup, config, pipfile] = [join(folder, 'setup.py'), join(folder, 'setup.cfg'), join(folder, 'Pipfile')];
  const configured = /^install_requires\s*=(.*(?:\n[ \t]+.*)*)/m.exec(tree.text(config))?.[1] ?? '';
  return [
    ...fromPyproject(tree, join(folder, 'pyproject.toml')),
    ...requirements(setupList(tree.text(setup), 'install_requires'), setup, false),
    ...requirements(setupList(tree.text(setup), 'tests_require'), setup, true),
    ...requirements(configured.split('\n'), config, false),
    ...table(tree.settings(pipfile).packages, pipfile, false),
    ...table(tree.settings(pipfile)['dev-packages'], pipfile, true),
    ...requirementFiles(tree, folder).flatMap((file) =>
      requirements(tree.text(file).split('\n'), file, !RUNTIME_FILE.test(basename(file))),
    ),
  ];
}
