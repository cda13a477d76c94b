import fs from 'node:fs/promises';
import { dirname } from 'node:path';
import { CapstanError, codeOf } from '../../../common/errors.ts';
import { linesOf } from '../output.ts';
import { statFile } from '../text-file.ts';
import { defineTool, parameters } from './tool.ts';

export const writeFile = defineTool<{ path: string; content: string }>({
  description:
    'Creates a file, and its folders, or replaces all of an existing one, with exactly this content. ' +
    'To change part of a file, use edit_file.',
  schema: parameters({ path: { type: 'string' }, content: { type: 'string' } }),
  async run({ path, content }, context) {
    if (path.endsWith('/')) throw new CapstanError(`${path} names a folder. Write a file in it, which creates it too.`);
    const file = (await context.repositories()).forWriting(path);
    const existed = statFile(file, path) !== undefined;
    await fs.mkdir(dirname(file), { recursive: true }).catch((error: unknown) => {
      if (!['EEXIST', 'ENOTDIR'].includes(codeOf(error) ?? '')) throw error;
      throw new CapstanError(`${path} cannot be created: a file is where one of its folders would be.`);
    });
    await fs.writeFile(file, content);
    const lines = linesOf(content).length;
    return `${existed ? 'Replaced' : 'Created'} ${path} (${lines} line${lines === 1 ? '' : 's'}).`;
  },
});
