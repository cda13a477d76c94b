import { type Call, Options } from '../command.ts';
import { Unsupported } from '../errors.ts';
import { below } from '../files.ts';
import { wildcard } from '../patterns.ts';

export function tree(call: Call): void {
  const { files } = call;
  const options = new Options(call.args, 'a d L= I= noreport dirsfirst');
  const patterns = options.all('I').flatMap((text) => text.split('|'));
  if (call.isBytewise || patterns.some((text) => text.includes('/'))) throw new Unsupported('LC_ALL=C or a path in -I');
  const ignored = patterns.map((text) => wildcard(text));
  const counts = { folders: 0, files: 0 };

  /** Gives the number of entries that it showed. */
  function show(folder: string, indent: string, depth: number): number {
    const entries = files
      .list(folder)
      .filter((name) => (options.has('a') || name[0] !== '.') && !ignored.some((glob) => glob.test(name)))
      .map((name) => ({ name, isFolder: files.isFolder(below(folder, name)) }))
      .filter(({ isFolder }) => isFolder || !options.has('d'));
    if (options.has('dirsfirst')) entries.sort((a, b) => Number(b.isFolder) - Number(a.isFolder));
    for (const [at, { name, isFolder }] of entries.entries()) {
      const [isLast, target] = [at === entries.length - 1, files.linkTarget(below(folder, name))];
      call.print(`${indent}${isLast ? '└' : '├'}── ${name}${target === undefined ? '' : ` -> ${target}`}\n`);
      counts[isFolder ? 'folders' : 'files']++;
      if (isFolder && target === undefined && depth < (options.count('L') ?? Infinity))
        show(below(folder, name), indent + (isLast ? '    ' : '│\xa0\xa0 '), depth + 1);
    }
    return entries.length;
  }

  for (const root of options.operands.length > 0 ? options.operands : ['.']) {
    if (!files.isFolder(root)) throw new Unsupported(`${root}, which is no folder`);
    call.print(`${root}\n`);
    // As tree 2 counts.
    if (show(root, '', 1) > 0) counts.folders++;
  }
  const folders = `${counts.folders} director${counts.folders === 1 ? 'y' : 'ies'}`;
  const others = options.has('d') ? '' : `, ${counts.files} file${counts.files === 1 ? '' : 's'}`;
  if (!options.has('noreport')) call.print(`\n${folders}${others}\n`);
}
