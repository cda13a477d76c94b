import { CapstanError } from '../../../common/errors.ts';
import { keptOutput, page, RANGE_PARAMETERS, type Range } from '../output.ts';
import { textIn } from '../text-file.ts';
import { defineTool, parameters } from './tool.ts';

export const readArtifact = defineTool<{ id?: string } & Range>({
  description:
    'Reads an artifact that an earlier step saved, or the whole of a tool result that was too long to show. ' +
    'With no id, names the artifacts that there are.',
  schema: parameters({}, { id: { type: 'string', description: "An artifact's id or name." }, ...RANGE_PARAMETERS }),
  readOnly: true,
  async run({ id, ...range }, { session }) {
    const { store, run } = session;
    if (!id) {
      const lines = (await store.artifacts.list(run.id)).map(
        ({ id, name, bytes }) => `${id}  ${name}  (${bytes} bytes)`,
      );
      return lines.join('\n') || 'This run has no artifacts.';
    }
    const kept = await keptOutput(session, id);
    const text = kept?.toString() ?? textIn(await store.blobs.get((await store.artifacts.find(run.id, id)).content));
    if (text === undefined) throw new CapstanError(`The artifact ${id} is not text.`);
    return page(session.masker.text(text), range);
  },
});
