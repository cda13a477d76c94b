// What a path says about a file.
import type { Source } from './ecosystem.ts';
import { basename, extname } from './tree.ts';

const FOREIGN =
  /(^|\/)(node_modules|bower_components|_?vendor|third_party|\.?venv|site-packages|__pycache__|\.tox|\.yarn|testdata)\//;
const BUILT = /^(|.*?\/)(?:dist|target|build\/lib)\//;
const TEST_FOLDER = /(^|\/)(tests?|specs?|__tests__|__mocks__|e2e|cypress)\//;
const TEST_NAME =
  /^(?:test_(.+)\.(?:py|rb)|(.+)[._-](?:test|spec|cy|test-d)\.[cm]?[jt]sx?|(.+)_(?:tests?\.(?:py|rs)|test\.go|(?:test|spec)\.rb)|tests?\.(?:py|rs|[cm]?[jt]s))$/;
const SUPPORT =
  /(^|\/)(_*(fixtures?|helpers?|support|mocks|factories|common)_*\/|((test|spec|rails)_helper|conftest|__init__|helpers?|setup)\.\w+$)/;
const AUXILIARY =
  /(^|\/)((examples?|samples?|demos?|docs?|scripts|bench(es|marks?)?|migrations|db|fixtures|\.[^/]+)\/|(setup|noxfile|manage)\.py$|build\.rs$|[^/]*\.(config|conf|stories|d)\.[cm]?[jt]sx?$|\.[^/]+$)/;

/** Leaves out other people's code, and build output that lies beside its source. */
export function ownFiles(files: readonly string[]): string[] {
  const kept = files.filter((file) => !FOREIGN.test(file) && !file.endsWith('/'));
  const withSource = new Set(kept.map((file) => /^(|.*?\/)src\//.exec(file)?.[1]));
  return kept.filter((file) => {
    const parent = BUILT.exec(file)?.[1];
    return parent === undefined || !withSource.has(parent) || /(^|\/)src\//.test(parent);
  });
}

export function roleOf(file: string): Source['role'] {
  const name = basename(file);
  if (extname(file) === '.go') return name.endsWith('_test.go') ? 'test' : 'module';
  const folder = TEST_FOLDER.exec(file);
  if (folder) return SUPPORT.test(file.slice(folder.index)) && !isNamedTest(name) ? 'support' : 'test';
  return name === 'conftest.py' ? 'support' : TEST_NAME.test(name) ? 'test' : 'module';
}

function isNamedTest(name: string): boolean {
  return TEST_NAME.test(name) && name !== 'test_helper.rb';
}

/** What a test file is named after: `cart` for `cart.test.ts` and `test_cart.py`. */
export function subjectOf(test: string): string | undefined {
  return TEST_NAME.exec(basename(test))?.slice(1).find(Boolean);
}

/** The top of the test folder that a file is in. */
export function testFolderOf(file: string): string | undefined {
  const match = TEST_FOLDER.exec(file);
  return match ? file.slice(0, match.index + match[0].length - 1) : undefined;
}

/** Examples, scripts and settings: they come with the product and are no part of it. */
export function isAuxiliary(file: string): boolean {
  return AUXILIARY.test(file);
}
