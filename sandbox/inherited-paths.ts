// Variables that lead from a step back into the user's own checkout, whose files are not the ones that the run changes.
import fs from 'node:fs';
import path from 'node:path';
import { isFolder, isWithin, realPath } from './files.ts';

/** Those by which a program finds code. */
const FINDS_CODE =
  /^(?!CAPSTAN_|npm_)(\w*PATH|\w*LIB|VIRTUAL_ENV|CONDA_PREFIX|BUNDLE_GEMFILE|GEM_HOME|GOWORK|PYTHONHOME)$/;

const namesIn = (folder: string): string[] =>
  isFolder(folder) ? fs.readdirSync(folder).map((name) => path.join(folder, name)) : [];

/** The paths that `pip install -e` and its kin have left in a Python environment. */
function editablePaths(prefix: string): string[] {
  try {
    return namesIn(path.join(prefix, 'lib'))
      .flatMap((version) => namesIn(path.join(version, 'site-packages')))
      .filter((file) => /\.(pth|egg-link)$|__editable__.*\.py$/.test(file))
      .flatMap((file) => fs.readFileSync(file, 'utf8').match(/(?<=^|['"])\/[^'"\n]+/gm) ?? []);
  } catch {
    return [];
  }
}

export function inheritedPathWarning(
  env: Record<string, string>,
  source: string,
  workspace: string,
): string | undefined {
  const [root, own] = [realPath(source), realPath(workspace)];
  const leadsBack = (file: string): boolean =>
    path.isAbsolute(file) && isWithin(realPath(file), root) && !isWithin(realPath(file), own);
  const names = Object.keys(env).filter((name) => {
    if (!FINDS_CODE.test(name)) return false;
    const isPython = name === 'VIRTUAL_ENV' || name === 'CONDA_PREFIX';
    return [...env[name]!.split(path.delimiter), ...(isPython ? editablePaths(env[name]!) : [])].some(leadsBack);
  });
  if (names.length === 0) return undefined;
  return (
    `Through ${names.join(' and ')}, steps can load code from ${source} in place of the run's own files, so a test can pass on broken code. ` +
    'Start the run without that (deactivate a virtual environment), and install the project in "setup".'
  );
}
