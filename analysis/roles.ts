// What a path says about a file.
import { basename, dirname, extname } from 'node:path/posix';
import type { Source } from './ecosystem.ts';
import type { Tree } from './tree.ts';

const FOREIGN =
  /(^|\/)(node_modules|bower_components|_?vendor|third_party|\.?venv|site-packages|__pycache__|\.tox|\.yarn|testdata)\//;
const BUILT = /^(|.*?\/)(?:dist|target|build\/lib)\//;
const TEST_FOLDER = /(^|\/)(tests?|specs?|__tests__|__mocks__|e2e|cypress)\//;
const TEST_NAME =
  /^(?:test_(.+)\.(?:py|rb)|(.+)[._](?:test|spec|cy|test-d)\.[cm]?[jt]sx?|(.+)_(?:tests?\.(?:py|rs)|test\.go|(?:test|spec)\.rb)|tests\.py|tests?\.rs)$/;
const SUPPORT =
  /(^|\/)(_*(fixtures?|helpers?|support|mocks|factories|common)_*\/|(\w+_helper|helpers?|utils?|setup|mod)\.\w+$)/;
const AUXILIARY =
  /(^|\/)((_?examples?|samples?|demos?|docs?|scripts|bench(es|marks?)?|migrations|db\/migrate|fixtures|\.[^/]+)\/|db\/(\w*schema|seeds)\.rb$|(setup|noxfile|manage)\.py$|build\.rs$|[^/]*\.(config|conf|stories|d)\.[cm]?[jt]sx?$|\.[^/]+$)/;

/** Leaves out other people's code, and build output that lies beside its source. */
export function ownFiles(files: readonly string[]): string[] {
  const kept = files.filter((file) => !FOREIGN.test(file) && !file.endsWith('/'));
  const withSource = new Set(kept.map((file) => /^(|.*?\/)src\//.exec(file)?.[1]));
  return kept.filter((file) => {
    const parent = BUILT.exec(file)?.[1];
    return parent === undefined || !withSource.has(parent) || /(^|\/)src\//.test(parent);
  });
}

const CLASS_FILE = /\.(java|kt|cs|php)$/;
const TEST_CLASS = /^(?:(.+?)(?:Tests?|TestCase|Specs?|IT|Facts)|Test([A-Z].*))\.(?:java|kt|cs|php)$/;
/** Such as `src/test/`, `src/jvmTest/`, `tests/` and `Shop.Tests/`. A package below `src/main/` may have any name, and PHP's `src/Test/` is shipped. */
const TEST_SOURCES =
  /^(?!(.*\/)?src\/(main|\w+Main)\/|src\/(.*\/)?Test\/.*\.php$)(.*\/)?(src\/(test\w*|\w+Test)|[Tt]ests?|[^/]*\.\w*(Tests?|Specs))\//;

export function roleOf(file: string, tree: Tree): Source['role'] {
  const name = basename(file);
  if (CLASS_FILE.test(name))
    return TEST_SOURCES.test(file)
      ? TEST_CLASS.test(name) ||
        (name.endsWith('.cs') && !/Usings|Fixture|Helper|\/Support\/|Dummies|Info\.cs/.test(file))
        ? 'test'
        : 'support'
      : 'module';
  if (extname(file) === '.go') return name.endsWith('_test.go') ? 'test' : 'module';
  if (name === 'conftest.py' || name === 'test_helper.rb') return 'support';
  if (TEST_NAME.test(name)) return 'test';
  // In these languages `spec` is an ordinary name for a part of the product.
  const folder = TEST_FOLDER.exec(/\.(py|rs)$/.test(name) ? file.replace(/(?<=^|\/)specs?\//g, '') : file);
  // Python's runners collect by name. The others run whatever is in the folder.
  if (folder)
    return /^(?!test).*\.py$/.test(name) || SUPPORT.test(folder.input.slice(folder.index)) ? 'support' : 'test';
  // Deeper down, a file of this name is more often a command called "test".
  return /^tests?\.\w+$/.test(name) && (file === name || tree.has(dirname(file), 'package.json')) ? 'test' : 'module';
}

/** What a test file is named after: `cart` for `cart.test.ts` and `test_cart.py`. */
export function subjectOf(test: string): string | undefined {
  return (TEST_NAME.exec(basename(test)) ?? TEST_CLASS.exec(basename(test)))?.slice(1).find(Boolean);
}

/** The top of the test folder that a file is in. */
export function testFolderOf(file: string): string | undefined {
  const match = TEST_FOLDER.exec(file);
  return match ? file.slice(0, match.index + match[0].length - 1) : undefined;
}

/** Examples, scripts and settings: they come with the product and are no part of it. */
export function isAuxiliary(file: string): boolean {
  // A Java package such as com.example is no folder of examples.
  return AUXILIARY.test(file.replace(/(?<=(^|\/)src\/\w+\/(java|kotlin)\/).*\//, ''));
}
