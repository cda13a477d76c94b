// Reading, writing and deleting one file.
import fs from 'node:fs';
import { CapstanError } from '../../../common/errors.ts';
import { MaskedText, noteOnNewStars, unmasked } from '../../conversation/masks.ts';
import { imageResult } from './image.ts';
import { leftoverOfView, linesOf, page, RANGE_PARAMETERS } from './output.ts';
import { asRewriteOf, asTextFile, missing, readBytes, replacedBy, saveTextFile, statFile } from './text-file.ts';
import { defineTool, parameters } from './tool.ts';

export const readFile = defineTool({
  description:
    'Reads a text file, or shows you an image. Each line comes after its number and a tab, which are not part of the file. ' +
    'A long file comes in pages; use offset and limit to go straight to the part that you need.',
  schema: parameters({ path: { type: 'string' } }, RANGE_PARAMETERS),
  readOnly: true,
  async run({ path, ...range }, context) {
    const bytes = await readBytes((await context.repositories()).forReading(path), path);
    return imageResult(bytes, path) ?? page(context.masker.text(asTextFile(bytes, path).text), range);
  },
});

/** Numbered lines do not show whether the last one has a line end, so one that stays keeps what it had. */
function endedLike(old: string, text: string): string {
  const lastLine = (whole: string): string | undefined => linesOf(whole).at(-1);
  if (!lastLine(old) || lastLine(old) !== lastLine(text)) return text;
  return text.replace(/\n$/, '') + (old.endsWith('\n') ? '\n' : '');
}

export const writeFile = defineTool({
  description:
    'Creates a file, and its folders, or replaces all of an existing one, which keeps its encoding and line endings. ' +
    'To change part of a file, use edit_file.',
  schema: parameters({ path: { type: 'string' }, content: { type: 'string' } }),
  checksMasks: true,
  async run({ path, content }, { repositories, masker, shownMasks }) {
    if (path.endsWith('/')) throw new CapstanError(`${path} names a folder. Write a file in it, which creates it too.`);
    const file = (await repositories()).forWriting(path);
    const existed = statFile(file, path) !== undefined;
    const original = await replacedBy(file, path);
    const old = new MaskedText(original?.text ?? '', masker.spans(original?.text ?? ''));
    const written = asRewriteOf(original, content);
    const leftover = leftoverOfView(written, old.view);
    if (leftover) throw new CapstanError(`${path} was not written: the content holds ${leftover}.`);
    const text = unmasked(old, endedLike(old.view, written), shownMasks, path);
    await saveTextFile(file, path, text, original);

    if (text === original?.text && content !== original.decoded.text)
      return `${path} is unchanged. To change only its line endings or its encoding, delete it and write it anew.`;
    const lines = linesOf(content).length;
    return `${existed ? 'Replaced' : 'Created'} ${path} (${lines} line${lines === 1 ? '' : 's'}).${noteOnNewStars(old.text, text, shownMasks)}`;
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
