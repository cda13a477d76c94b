// From the paths that imports and package.json give to the source files that they mean.
import { join } from 'node:path/posix';
import { isObject, type Json } from '../../common/json.ts';
import { dig, entriesAt, stringsAt, type Tree } from '../tree.ts';

export type Exists = (file: string) => boolean;

const EXTENSIONS = ['.ts', '.tsx', '.js', '.jsx', '.mts', '.cts', '.mjs', '.cjs', '.d.ts'];
const OUTPUT_FOLDER = /^(\.\/)?(dist|lib|build|out|esm|cjs)\/((esm|cjs|types|src)\/)?/;

/** Tries the path itself, the TypeScript behind a `.js`, each extension, and an index file. */
export function findFile(target: string, exists: Exists): string | undefined {
  if (exists(target)) return target;
  const stem = target.replace(/(\.d)?\.[cm]?[jt]sx?$/, '');
  const typed = target.replace(/\.([cm]?)js(x?)$/, '.$1ts$2');
  return [typed, ...[stem, join(target, 'index')].flatMap((base) => EXTENSIONS.map((end) => base + end))].find(exists);
}

/** The values of the key that fits best in a map such as `paths` or `exports`, with its `*` filled in. */
export function matchPattern(map: Json | undefined, specifier: string): string[] {
  const exact = dig(map, specifier);
  if (exact !== undefined) return stringsAt(exact);
  const [best] = entriesAt(map)
    .map(([key, value]) => ({ parts: key.split('*'), value }))
    .filter(({ parts }) => parts.length === 2 && specifier.startsWith(parts[0]!) && specifier.endsWith(parts[1]!))
    .sort((a, b) => b.parts[0]!.length - a.parts[0]!.length);
  if (!best) return [];
  const middle = specifier.slice(best.parts[0]!.length, specifier.length - best.parts[1]!.length);
  return stringsAt(best.value).map((target) => target.replaceAll('*', () => middle));
}

/** The first of a package's targets that is there. A target in the build's output stands for its source. */
export function findTarget(folder: string, targets: readonly string[], exists: Exists): string | undefined {
  const declarationsLast = targets.toSorted((a, b) => Number(/\.d\.\w+$/.test(a)) - Number(/\.d\.\w+$/.test(b)));
  return declarationsLast
    .flatMap((target) => [target, target.replace(OUTPUT_FOLDER, 'src/'), target.replace(OUTPUT_FOLDER, '')])
    .map((target) => findFile(join(folder, target), exists))
    .find(Boolean);
}

/** The file behind `.` or `./sub` of the package in a folder. */
export function findInPackage(tree: Tree, folder: string, subpath: string, exists: Exists): string | undefined {
  const manifest = tree.settings(folder, 'package.json');
  const { exports } = manifest;
  const hasSubpaths = isObject(exports) && Object.keys(exports).some((key) => key.startsWith('.'));
  const exported = matchPattern(hasSubpaths ? exports : { '.': exports ?? null }, subpath);
  const main = subpath === '.' ? ['source', 'module', 'main'].flatMap((key) => stringsAt(manifest, key)) : [];
  return findTarget(folder, [...exported, ...main, subpath, join('src', subpath)], exists);
}
