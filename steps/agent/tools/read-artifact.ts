import { CapstanError } from '../../../common/errors.ts';
import { imageResult } from './image.ts';
import { page, RANGE_PARAMETERS } from './output.ts';
import { textIn } from './text-file.ts';
import { defineTool, parameters } from './tool.ts';

export const readArtifact = defineTool({
  description:
    'Reads an artifact that an earlier step saved, such as a screenshot, or the whole of a tool result that was too long to show. ' +
    'With no id, names the artifacts that there are.',
  schema: parameters({}, { id: { type: 'string', description: "An artifact's id or name." }, ...RANGE_PARAMETERS }),
  readOnly: true,
  async run({ id, ...range }, { artifacts, masker }) {
    if (!id) {
      const lines = (await artifacts.list()).map(({ id, name, bytes }) => `${id}  ${name}  (${bytes} bytes)`);
      return lines.join('\n') || 'This run has no artifacts.';
    }
    const content = await artifacts.read(id);
    const image = typeof content === 'string' ? undefined : imageResult(content, `The artifact ${id}`);
    if (image) return image;
    const text = typeof content === 'string' ? content : textIn(content);
    if (text === undefined) throw new CapstanError(`The artifact ${id} is not text.`);
    return page(masker.text(text), range);
  },
});
