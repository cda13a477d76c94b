import fs from 'node:fs';
import path from 'node:path';
import { type Document, isMap, isScalar, parseDocument, type YAMLMap } from 'yaml';
import { CapstanError, codeOf, messageOf } from '../../common/errors.ts';
import { suggest } from '../../common/suggest.ts';
import { packageFile } from '../../system/paths.ts';
import { type Analysis, analyze, type AnalyzeOptions, projectRoot } from '../analysis.ts';

export interface Recipe {
  name: string;
  description: string;
}

export interface InitOptions extends AnalyzeOptions {
  /** The file to write, or a folder for it. By default `RECIPE.yaml` in `cwd`. */
  output?: string;
  /** Replace a file that is there. */
  force?: boolean;
}

/** What `init` writes when no recipe is named. It is not in the catalog. */
const STARTER = 'starter';

function recipeNames(): string[] {
  return fs
    .readdirSync(packageFile('recipes'))
    .filter((file) => file.endsWith('.yaml'))
    .map((file) => path.basename(file, '.yaml'))
    .filter((name) => name !== STARTER)
    .sort();
}

function readRecipe(name: string): Document {
  return parseDocument(fs.readFileSync(packageFile('recipes', `${name}.yaml`), 'utf8'));
}

export function recipes(): Recipe[] {
  return recipeNames().map((name) => ({ name, description: String(readRecipe(name).get('description')) }));
}

function addAboveSteps(manifest: Document, key: string, value: unknown, comment: string): void {
  const { items } = manifest.contents as YAMLMap;
  const keyNode = Object.assign(manifest.createNode(key), { spaceBefore: true, commentBefore: ` ${comment}` });
  const steps = items.findIndex((pair) => isScalar(pair.key) && pair.key.value === 'steps');
  items.splice(steps, 0, manifest.createPair(keyNode, value));
}

/** Commands go in `values`, which are never rendered. An input that gets none is left for the user to give. */
function fillCommands(manifest: Document, { commands }: Analysis): void {
  const values = Object.entries(commands)
    .map(([name, command]) => [`${name}_command`, command as string | null] as const)
    .filter(([input, command]) => command !== null && manifest.hasIn(['inputs', input]));
  if (values.length === 0) return;
  addAboveSteps(
    manifest,
    'values',
    Object.fromEntries(values),
    'Detected in this repository. Edit them, or override one with -i.',
  );
}

function fillSetup(manifest: Document, { commands, leftovers }: Analysis): void {
  const patterns = leftovers.map((pattern) => `'${pattern}'`).join(' ');
  const ignoring = `mkdir -p .git/info && printf '%s\\n' ${patterns} >> .git/info/exclude`;
  const lines = [
    ...(leftovers.length > 0 ? ["# Keep what the tools leave behind out of the run's branch.", ignoring] : []),
    // `setup` is a template, and the command is not.
    ...(commands.install ? [commands.install.replace(/\{[{%#]|%\{/g, '{{ "$&" | safe }}')] : []),
  ];
  if (lines.length === 0) return;
  const primary = { name: 'project', primary: true, setup: `${lines.join('\n')}\n` };
  addAboveSteps(manifest, 'repositories', [primary], '`setup` prepares each new workspace.');
}

/** Points a recipe's visual check at the templates that the theme has. */
function fillPages(manifest: Document, root: string): void {
  const [check, folder] = [manifest.get('x-visual-check'), path.join(root, 'templates')];
  if (!isMap(check) || !fs.statSync(folder, { throwIfNoEntry: false })?.isDirectory()) return;
  const names = fs.readdirSync(folder).flatMap((file) => /^([\w.-]+)\.(json|liquid)$/.exec(file)?.[1] ?? []);
  const pages = [...new Set(names)].filter((name) => !name.endsWith('.txt')).map((template) => ({ template }));
  if (pages.length > 0) check.set('pages', manifest.createNode(pages));
}

function write(file: string, text: string, force: boolean): void {
  try {
    fs.mkdirSync(path.dirname(file), { recursive: true });
    fs.writeFileSync(file, text, { flag: force ? 'w' : 'wx' });
  } catch (error) {
    if (codeOf(error) === 'EEXIST' && fs.existsSync(file)) {
      throw new CapstanError(`${file} already exists. Pass --force to replace it, or --output to write elsewhere.`);
    }
    throw new CapstanError(`Cannot write ${file}: ${messageOf(error)}. Pass --output to write elsewhere.`);
  }
}

/** Writes a recipe's manifest, fitted to the repository around `cwd`. With no recipe, a starter that needs no model. */
export async function init(recipe: string | undefined, options: InitOptions = {}): Promise<{ file: string }> {
  const [name, known] = [recipe ?? STARTER, recipeNames()];
  if (name !== STARTER && !known.includes(name)) {
    throw new CapstanError(`There is no recipe "${name}". ${suggest(name, known)}`);
  }
  const root = await projectRoot(options);
  const [manifest, analysis] = [readRecipe(name), await analyze(root, options)];
  const main = analysis.languages[0]?.name;
  if (name === 'migrate' && main && !analysis.modules.some(({ language }) => language === main)) {
    throw new CapstanError(
      `The plan would leave out ${main}, this repository's main language, in which the analysis finds no modules. Write a for_each with "files" instead.`,
    );
  }
  fillCommands(manifest, analysis);
  // It runs in other repositories than the one that was analysed.
  if (name !== 'fleet') fillSetup(manifest, analysis);
  fillPages(manifest, root);

  const target = path.resolve(options.cwd ?? '.', options.output ?? '.');
  const isFolder = options.output?.endsWith('/') || (fs.existsSync(target) && fs.statSync(target).isDirectory());
  const file = isFolder ? path.join(target, `${name}.yaml`) : target;
  write(file, manifest.toString({ lineWidth: 0, flowCollectionPadding: true }), options.force ?? false);
  return { file };
}
