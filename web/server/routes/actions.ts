// Starting, answering, stopping and resuming runs. Each run that is set going is then hosted here.
import { type Context, Hono } from 'hono';
import {
  checkValue,
  editManifest,
  type GraphEdit,
  type Json,
  type JsonObject,
  type ResumeOptions,
} from '../../../client/index.ts';
import type { ResumeRequest } from '../../api.ts';
import { withEstimate } from '../estimate.ts';
import { bodyOf, requiredText, type Services, TEXT, TEXT_BY_NAME } from '../requests.ts';

const INDEXES = { type: 'array', items: { type: 'integer', minimum: 0 }, minItems: 1 };
const RESUME_FIELDS = {
  step: TEXT,
  failed: { type: 'boolean' },
  only: INDEXES,
  redo: INDEXES,
  drop: INDEXES,
  note: TEXT,
  sample: { type: 'integer' },
  after: { type: 'integer' },
  manifest: { type: 'object', properties: { text: TEXT, path: TEXT } },
  inputs: TEXT_BY_NAME,
};

interface StartRequest {
  path: string;
  inputs?: Record<string, string>;
  sample?: number;
}

export function actionRoutes({ capstan, catalog, hosting }: Services): Hono {
  /** The action has been done whether or not the run can be hosted, so a fault in that is left for its page to show. */
  async function hosted(c: Context, run: string): Promise<Response> {
    const id = await capstan.resolve(run);
    await hosting.follow(id);
    return c.json({ id });
  }

  async function resumeOptions(run: string, request: ResumeRequest): Promise<ResumeOptions> {
    const { manifest: { text, path } = {}, inputs, ...rest } = request;
    const [only, redo, drop] = [rest.only, rest.redo, rest.drop].map((indexes) => indexes?.map(String));
    const options = { ...rest, only, redo, drop, textInputs: inputs };
    if (path !== undefined) return { ...options, manifest: await catalog.source(path, text) };
    return text === undefined ? options : { ...options, manifest: { ...(await capstan.manifest(run)).source, text } };
  }

  return new Hono()
    .post('/', async (c) => {
      const fields = { path: TEXT, inputs: TEXT_BY_NAME, sample: { type: 'integer' } };
      const { path, inputs, sample } = await bodyOf<StartRequest>(c, fields, ['path']);
      const manifest = await catalog.source(path);
      return hosted(
        c,
        await capstan.start({ manifest, repo: catalog.repository ?? undefined, textInputs: inputs, sample }),
      );
    })
    .post('/:run/check-answer', async (c) => {
      const fields = { request: TEXT, value: {} };
      const { request, value } = await bodyOf<{ request: string; value: Json }>(c, fields, ['request', 'value']);
      return c.json(checkValue((await capstan.request(c.req.param('run'), request)).schema, value));
    })
    .post('/:run/approve', async (c) => {
      await capstan.approve(c.req.param('run'), await bodyOf(c, { request: TEXT, value: {}, by: TEXT }, ['request']));
      return hosted(c, c.req.param('run'));
    })
    .post('/:run/refuse', async (c) => {
      await capstan.refuse(c.req.param('run'), await bodyOf(c, { request: TEXT, reason: TEXT, by: TEXT }, ['request']));
      return hosted(c, c.req.param('run'));
    })
    .post('/:run/take-over', async (c) => {
      const id = await capstan.resolve(c.req.param('run'));
      const fault = await hosting.follow(id);
      if (fault) throw fault;
      return c.json({ id });
    })
    .post('/:run/cancel', async (c) => c.json({ id: (await capstan.cancel(c.req.param('run'))).id }))
    .post('/:run/check-resume', async (c) => {
      const [run, request] = [c.req.param('run'), await bodyOf<ResumeRequest>(c, RESUME_FIELDS)];
      const verdict = await capstan.checkResume(run, await resumeOptions(run, request));
      return c.json(await withEstimate(capstan, verdict, request));
    })
    .post('/:run/resume', async (c) => {
      const run = c.req.param('run');
      return hosted(c, await capstan.resume(run, await resumeOptions(run, await bodyOf(c, RESUME_FIELDS))));
    });
}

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
