// Reading, writing and deleting one file.
import fs from 'node:fs';
import { dirname } from 'node:path';
import { CapstanError, codeOf } from '../../../common/errors.ts';
import { linesOf, page, RANGE_PARAMETERS } from './output.ts';
import { missing, readTextFile, statFile } from './text-file.ts';
import { defineTool, parameters } from './tool.ts';

export const readFile = defineTool({
  description:
    'Reads a text file. Each line comes after its number and a tab, which are not part of the file. ' +
    'A long file comes in pages; use offset and limit to go straight to the part that you need.',
  schema: parameters({ path: { type: 'string' } }, RANGE_PARAMETERS),
  readOnly: true,
  async run({ path, ...range }, context) {
    const { text } = await readTextFile((await context.repositories()).forReading(path), path);
    return page(context.masker.text(text), range);
  },
});

export const writeFile = defineTool({
  description:
    'Creates a file, and its folders, or replaces all of an existing one, with exactly this content. ' +
    'To change part of a file, use edit_file.',
  schema: parameters({ path: { type: 'string' }, content: { type: 'string' } }),
  async run({ path, content }, context) {
    if (path.endsWith('/')) throw new CapstanError(`${path} names a folder. Write a file in it, which creates it too.`);
    const file = (await context.repositories()).forWriting(path);
    const existed = statFile(file, path) !== undefined;
    await fs.promises.mkdir(dirname(file), { recursive: true }).catch((error: unknown) => {
      if (!['EEXIST', 'ENOTDIR'].includes(codeOf(error) ?? '')) throw error;
      throw new CapstanError(`${path} cannot be created: a file is where one of its folders would be.`);
    });
    await fs.promises.writeFile(file, content);
    const lines = linesOf(content).length;
    return `${existed ? 'Replaced' : 'Created'} ${path} (${lines} line${lines === 1 ? '' : 's'}).`;
  },
});

export const deleteFile = defineTool({
  description: 'Deletes one file. For a symbolic link, deletes the link and not what it points to.',
  schema: parameters({ path: { type: 'string' } }),
  async run({ path }, context) {
    const file = (await context.repositories()).forWriting(path, { link: true });
    const stat = fs.lstatSync(file, { throwIfNoEntry: false });
    if (!stat) throw missing(file, path);
    if (stat.isDirectory()) throw new CapstanError(`${path} is a folder. Delete the files in it one by one.`);
    await fs.promises.unlink(file);
    return `Deleted ${path}.`;
  },
});
