import fs from 'node:fs';
import { CapstanError } from '../../../common/errors.ts';
import { missing } from '../text-file.ts';
import { defineTool, parameters } from './tool.ts';

export const deleteFile = defineTool<{ path: string }>({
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
