import { basename, join } from 'node:path/posix';
import type { Json } from '../../common/json.ts';
import type { Dependency } from '../analysis.ts';
import { dig, entriesAt, stringsAt, textAt, type Tree } from '../tree.ts';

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

export function requirementFiles(tree: Tree, folder: string): string[] {
  return [...tree.filesIn(folder, /requirements.*\.txt$/), ...tree.filesIn(join(folder, 'requirements'), /\.txt$/)];
}

export function dependenciesOf(tree: Tree, folder: string): Dependency[] {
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
