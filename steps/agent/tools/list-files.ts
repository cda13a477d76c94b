import path from 'node:path';
import { selectFiles, SELECTION_PARAMETERS, type Selection } from '../listing.ts';
import { defineTool, parameters } from './tool.ts';

const MOST_ENTRIES = 500;

/** Each file down to `depth`, and each folder at that depth with the number of files in it. */
function folded(root: string, files: string[], depth: number): Map<string, number> {
  const entries = new Map<string, number>();
  for (const file of files) {
    const parts = file.slice(root.length + 1).split(path.sep);
    if (parts.length <= depth) entries.set(file, 0);
    else {
      const folder = path.join(root, ...parts.slice(0, depth));
      entries.set(folder, (entries.get(folder) ?? 0) + 1);
    }
  }
  return entries;
}

export const listFiles = defineTool<Selection>({
  description:
    'Names the files under a folder, at any depth, leaving out what .gitignore does. ' +
    'Where there are very many, deeper folders are shown as counts: narrow the path or give a glob to see into them.',
  schema: parameters({}, SELECTION_PARAMETERS),
  readOnly: true,
  async run(selection, context) {
    const { root, files } = await selectFiles(selection, context);
    const repositories = await context.repositories();
    if (files.length === 0)
      return `No files${selection.include_ignored ? '' : ', apart from any that .gitignore leaves out'}.`;
    if (files.length <= MOST_ENTRIES) return files.map((file) => repositories.show(file)).join('\n');
    let depth = 1;
    while (folded(root, files, depth + 1).size <= MOST_ENTRIES) depth++;
    const lines = [...folded(root, files, depth)].map(
      ([entry, count]) => repositories.show(entry) + (count ? `/ (${count} files)` : ''),
    );
    return `${files.length} files:\n${lines.join('\n')}`;
  },
});
