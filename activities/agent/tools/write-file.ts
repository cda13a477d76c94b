import fs from 'node:fs/promises';
import { dirname } from 'node:path';
import { linesOf } from '../output.ts';
import { statFile } from '../text-file.ts';
import { defineTool, parameters } from '../tool.ts';

export const writeFile = defineTool<{ path: string; content: string }>({
  description:
    'Creates a file, and its folders, or replaces all of an existing one, with exactly this content. ' +
    'To change part of a file, use edit_file.',
  schema: parameters({ path: { type: 'string' }, content: { type: 'string' } }),
  async run({ path, content }, context) {
    const file = (await context.repositories()).forWriting(path);
    const existed = statFile(file, path) !== undefined;
    await fs.mkdir(dirname(file), { recursive: true });
    await fs.writeFile(file, content);
    const lines = linesOf(content).length;
    return `${existed ? 'Replaced' : 'Created'} ${path} (${lines} line${lines === 1 ? '' : 's'}).`;
  },
});
