import { page, RANGE_PARAMETERS, type Range } from '../output.ts';
import { readTextFile } from '../text-file.ts';
import { defineTool, parameters } from './tool.ts';

export const readFile = defineTool<{ path: string } & Range>({
  description:
    'Reads a text file. Each line comes after its number and a tab, which are not part of the file. ' +
    'A long file comes in pages; use offset and limit to go straight to the part that you need.',
  schema: parameters({ path: { type: 'string' } }, RANGE_PARAMETERS),
  readOnly: true,
  async run({ path, ...range }, context) {
    const { text } = await readTextFile((await context.repositories()).forReading(path), path);
    return page(context.session.masker.text(text), range);
  },
});
