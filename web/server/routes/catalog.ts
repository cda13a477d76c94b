import { Hono } from 'hono';
import { editManifest, type GraphEdit, type JsonObject } from '../../../client/index.ts';
import { bodyOf, requiredText, type Services, TEXT } from '../requests.ts';

interface Draft {
  path: string;
  text: string;
}

const DRAFT = { path: TEXT, text: TEXT };
const EDIT: JsonObject = {
  type: 'object',
  properties: { kind: { enum: ['rename', 'add_edge', 'remove_edge'] }, from: TEXT, to: TEXT, on: TEXT },
  required: ['kind', 'from', 'to'],
  anyOf: [{ properties: { kind: { const: 'rename' } } }, { required: ['on'] }],
};

export function catalogRoutes({ catalog }: Services): Hono {
  return new Hono()
    .get('/', async (c) => c.json({ root: catalog.root, manifests: await catalog.list() }))
    .get('/file', async (c) => c.json(await catalog.read(requiredText(c, 'path'))))
    .post('/save', async (c) => {
      const fields = { ...DRAFT, version: { type: ['string', 'null'] } };
      const { path, text, version } = await bodyOf<Draft & { version: string | null }>(c, fields, Object.keys(fields));
      return c.json(await catalog.save(path, text, version));
    })
    .post('/inspect', async (c) => {
      const { path, text } = await bodyOf<{ path: string; text?: string }>(c, DRAFT, ['path']);
      return c.json<object>(await catalog.inspect(path, text));
    })
    .post('/edit', async (c) => {
      const fields = { ...DRAFT, edit: EDIT };
      const { path, text, edit } = await bodyOf<Draft & { edit: GraphEdit }>(c, fields, Object.keys(fields));
      return c.json({ text: editManifest(await catalog.source(path, text), edit) });
    });
}
