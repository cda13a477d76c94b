import { CapstanError } from '../common/errors.ts';
import { isObject, type Json, type JsonObject, own } from '../common/json.ts';
import { isHash } from '../common/protocol.ts';
import { suggest } from '../common/suggest.ts';
import type { ManifestSource } from '../manifest/plan.ts';
import type { Blobs, Hash } from '../store/index.ts';
import type { Selection } from './origin.ts';
import type { ResumeRequest } from './resume.ts';

/** The argument of the `runTask` workflow. */
export interface RunRequest extends Selection {
  /** YAML text. */
  manifest?: string;
  inputs?: JsonObject;
  /** A URL, or a path on the worker's machine. Without one the workspace starts empty. */
  repo?: string;
  /** Start from the working tree of `repo`, a folder on the worker's machine. */
  uncommitted?: boolean;
  overrides?: Json;
  files?: Record<string, string>;
  /** The manifest's, for messages and the default name. */
  fileName?: string;
  resume?: ResumeRequest;
  /** Set by the batch that starts it. */
  batch?: string;
  /** A blob that holds the rest of the request, when that is too large for a history or serves many runs. */
  stored?: Hash;
}

/** A request as it is read. A bare client may name the snapshot by its step, as the command does. */
export interface ReadRequest extends Omit<RunRequest, 'resume'> {
  resume?: Omit<ResumeRequest, 'snapshot'> & { snapshot?: number | string };
  source?: ManifestSource;
}

export const MASKED_INPUT =
  'An input holds a secret, and steps will see it masked. Have them read its variable instead.';

const isText = (value: Json): boolean => typeof value === 'string';

const isName = (value: Json): boolean => isText(value) || Number.isInteger(value);
const isItems = (value: Json): boolean => [value].flat().every(isName);
const isFlag = (value: Json): boolean => typeof value === 'boolean';

const RESUME_FIELDS: Record<keyof ResumeRequest, (value: Json) => boolean> = {
  run: isText,
  snapshot: isName,
  afresh: isFlag,
  failed: isFlag,
  redo: isItems,
  drop: isItems,
  note: isText,
  step: isText,
  onto: isText,
};

const isResume = (value: Json): boolean =>
  isObject(value) &&
  isText(value.run ?? null) &&
  Object.entries(value).every(([name, field]) => (field ?? null) === null || own(RESUME_FIELDS, name)?.(field));

const FIELDS: Record<keyof RunRequest, [expected: string, fits: (value: Json) => boolean]> = {
  manifest: ['the text of a manifest', isText],
  inputs: ['an object', isObject],
  repo: ['a path or a URL', isText],
  uncommitted: ['true or false', (value) => typeof value === 'boolean'],
  overrides: ['an object', isObject],
  files: ['an object of texts', (value) => isObject(value) && Object.values(value).every(isText)],
  fileName: ['text', isText],
  resume: ['{run, snapshot, failed, redo, drop, note, step, onto}, of which only "run" is required', isResume],
  sample: ['a whole number, 1 or more', (value) => Number.isInteger(value) && Number(value) > 0],
  only: ['a list of indexes or globs', isItems],
  batch: ['text', isText],
  stored: ['a hash', isHash],
};

const withoutNulls = <T extends object>(fields: T): T =>
  Object.fromEntries(Object.entries(fields).filter(([, value]) => (value ?? null) !== null)) as T;

/** Items as the command takes them, from a list or from one, with an index as text or as a number. */
const asPatterns = (items: unknown): string[] | undefined =>
  items === undefined ? undefined : [items].flat().map(String);

/** Checks what any client in any language may have sent. A null field counts as left out. */
export async function readRequest(blobs: Blobs, argument: unknown): Promise<ReadRequest> {
  const entries = isObject(argument) ? Object.entries(withoutNulls(argument)) : [];
  for (const [field, value] of entries) {
    if (!Object.hasOwn(FIELDS, field))
      throw new CapstanError(
        `The workflow's argument has an unknown field "${field}". ${suggest(field, Object.keys(FIELDS))}`,
      );
    const [expected, fits] = FIELDS[field as keyof RunRequest];
    if (!fits(value)) throw new CapstanError(`"${field}" in the workflow's argument must be ${expected}.`);
  }
  const request = Object.fromEntries(entries) as ReadRequest;
  if (request.stored)
    return readRequest(blobs, { ...(await blobs.getJson<object>(request.stored)), ...request, stored: null });
  if (request.only !== undefined) request.only = asPatterns(request.only);
  if (request.resume) {
    const { redo, drop, ...rest } = withoutNulls(request.resume);
    request.resume = { ...rest, redo: asPatterns(redo), drop: asPatterns(drop) };
  }
  const { manifest, fileName, files, overrides } = request;
  if (manifest === undefined && request.resume) return request;
  if (manifest === undefined)
    throw new CapstanError(
      'The workflow\'s argument must be an object such as {"manifest": "YAML text"} or {"resume": {"run": "ID"}}.',
    );
  return { ...request, source: { text: manifest, fileName, files, overrides } };
}
