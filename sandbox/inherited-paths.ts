// Variables that lead from a step back into the user's own checkout, whose files are not the ones that the run changes.
import fs from 'node:fs';
import path from 'node:path';
import { isFolder, isWithin, realPath } from './files.ts';

/** Those by which a program finds code. */
const FINDS_CODE =
  /^(?!CAPSTAN_|npm_)(\w*PATH|\w*LIB|VIRTUAL_ENV|CONDA_PREFIX|BUNDLE_GEMFILE|GEM_HOME|GOWORK|PYTHONHOME|UV_PROJECT\w*)$/;
/** Those whose options can name code to load, as Yarn's and Bundler's do. */
const HAS_OPTIONS = /^(NODE_OPTIONS|RUBYOPT|PERL5OPT|JAVA_TOOL_OPTIONS)$/;

const namesIn = (folder: string): string[] =>
  isFolder(folder) ? fs.readdirSync(folder).map((name) => path.join(folder, name)) : [];

/** The paths that `pip install -e` and its kin have left in a Python environment. */
function editablePaths(prefix: string): string[] {
  try {
    return namesIn(path.join(prefix, 'lib'))
      .filter((folder) => /^(python|pypy)/.test(path.basename(folder)))
      .flatMap((version) => ['site-packages', 'dist-packages'].flatMap((name) => namesIn(path.join(version, name))))
      .filter((file) => /\.(pth|egg-link)$|__editable__.*\.py$/.test(file))
      .flatMap((file) => fs.readFileSync(file, 'utf8').match(/(?<=^|['"])\/[^'"\n]+/gm) ?? []);
  } catch {
    return [];
  }
}

/** The places where a variable has programs look for code. */
function placesIn(name: string, value: string): string[] {
  if (HAS_OPTIONS.test(name)) return value.match(/\/[^\s'"=]+/g) ?? [];
  const paths = FINDS_CODE.test(name) ? value.split(path.delimiter) : [];
  // A Python environment is in force once its programs are on PATH, whether or not it was activated.
  const prefixes =
    name === 'PATH' ? paths.map((bin) => path.dirname(bin)) : /_(ENV|PREFIX|ENVIRONMENT)$/.test(name) ? paths : [];
  return [...paths, ...prefixes.filter((prefix) => path.isAbsolute(prefix)).flatMap(editablePaths)];
}

export function inheritedPathWarning(
  env: Record<string, string>,
  source: string,
  workspace: string,
): string | undefined {
  const [root, own] = [realPath(source), realPath(workspace)];
  const leadsBack = (file: string): boolean =>
    path.isAbsolute(file) && isWithin(realPath(file), root) && !isWithin(realPath(file), own);
  const names = Object.keys(env).filter((name) => placesIn(name, env[name]!).some(leadsBack));
  if (names.length === 0) return undefined;
  return (
    `Through ${names.join(' and ')}, steps can load code from ${source} in place of the run's own files, so a test can pass on broken code. ` +
    'Start the run without that (deactivate a virtual environment), and install the project in "setup".'
  );
}
