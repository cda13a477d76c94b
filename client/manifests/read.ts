// Manifests and the files that go with them, from disk. `validate` loads little but this: import nothing heavy.
import { existsSync } from 'node:fs';
import { open } from 'node:fs/promises';
import path from 'node:path';
import { buffer } from 'node:stream/consumers';
import { decodeText, encodingProblem } from '../../common/decode.ts';
import { CapstanError, codeOf, messageOf } from '../../common/errors.ts';
import type { Json, JsonObject } from '../../common/json.ts';
import { type ManifestSource, parseData, parseValues, type Plan, type Problem } from '../../manifest/index.ts';
import { isKind } from '../../manifest/kind.ts';
import { MAX_DATA_BYTES, MAX_MANIFEST_BYTES, MAX_STEPS, TOO_LARGE } from '../../manifest/problems.ts';
import { compile, type KindName, parseOverrides } from '../../steps/index.ts';
import { pullRequest } from '../../steps/pull_request/spec.ts';
import { taskKeysIn } from '../../steps/task/files.ts';
import type { Graph } from '../types.ts';

export { formatProblem, type ManifestSource } from '../../manifest/index.ts';
export { compileOrThrow } from '../../steps/index.ts';

const MISSING = 'does not exist. Check the path.';

const REASONS: Record<string, string> = {
  ENOENT: MISSING,
  ENOTDIR: MISSING,
  EISDIR: 'is a folder. Name a file in it.',
  EACCES: 'may not be read. Check its permissions.',
};

class UnreadableFile extends CapstanError {
  constructor(
    readonly file: string,
    readonly reason: string,
  ) {
    super(`${file} ${reason}`);
  }
}

/** Refuses a file whose encoding could only be guessed. */
export function decodeFile(file: string, bytes: Buffer): string {
  const problem = encodingProblem(bytes);
  if (problem) throw new UnreadableFile(file, problem);
  return decodeText(bytes);
}

/** Reads no further than the limit, so that a pipe works and an endless one ends. */
async function readText(file: string, limit: number, tooLarge: string): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    const handle = await open(file);
    try {
      while (size <= limit) {
        const { buffer, bytesRead } = await handle.read(Buffer.allocUnsafe(256 * 1024));
        if (bytesRead === 0) break;
        chunks.push(Buffer.from(buffer.subarray(0, bytesRead)));
        size += bytesRead;
      }
    } finally {
      await handle.close();
    }
  } catch (error) {
    throw new UnreadableFile(file, REASONS[codeOf(error) ?? ''] ?? `cannot be read: ${messageOf(error)}`);
  }
  if (size > limit) throw new UnreadableFile(file, tooLarge);
  return decodeFile(file, Buffer.concat(chunks));
}

/** The limit is on the text, which UTF-16 spells in twice the bytes. */
async function readManifestText(file: string): Promise<string> {
  const text = await readText(file, 2 * MAX_MANIFEST_BYTES + 2, TOO_LARGE);
  if (Buffer.byteLength(text) > MAX_MANIFEST_BYTES) throw new UnreadableFile(file, TOO_LARGE);
  return text;
}

export function readDataText(file: string): Promise<string> {
  return readText(
    file,
    MAX_DATA_BYTES,
    `is larger than the limit of ${MAX_DATA_BYTES / 2 ** 20} MiB for a file of values.`,
  );
}

/** A manifest with those that its `task` steps name. One that `find` does not give is left for `compile` to point at. */
export async function withTaskFiles(
  file: string,
  text: string,
  find: (file: string) => Promise<string | undefined>,
): Promise<ManifestSource> {
  const files = new Map<string, string>();
  const keys = new Set(taskKeysIn(text, ''));
  for (const key of keys) {
    if (files.size > MAX_STEPS) break;
    if (key === path.basename(file)) continue;
    const task = await find(path.isAbsolute(key) ? key : path.join(path.dirname(file), key));
    if (task === undefined) continue;
    files.set(key, task);
    for (const next of taskKeysIn(task, key)) keys.add(next);
  }
  return files.size > 0 ? { text, fileName: file, files: Object.fromEntries(files) } : { text, fileName: file };
}

/** A manifest with those that its `task` steps name. */
export async function readManifest(file: string): Promise<ManifestSource> {
  if (file.includes('\n') && !existsSync(file))
    throw new CapstanError("A manifest's text was given where its path goes. In the library, give it as { text }.");
  return withTaskFiles(file, await readManifestText(file), (task) =>
    readManifestText(task).catch((error: unknown) => {
      if (error instanceof UnreadableFile && error.reason === MISSING) return undefined;
      throw error;
    }),
  );
}

/** Every problem of a manifest, given by path or as text. Warnings leave it valid. Needs no server. */
export async function validate(manifest: string | ManifestSource): Promise<{ valid: boolean; problems: Problem[] }> {
  try {
    const { plan, problems } = compile(typeof manifest === 'string' ? await readManifest(manifest) : manifest);
    return { valid: plan !== null, problems };
  } catch (error) {
    if (!(error instanceof UnreadableFile)) throw error;
    const { file, message } = error;
    return { valid: false, problems: [{ severity: 'error', message, file, line: 1, column: 1, sourceLine: '' }] };
  }
}

/** Values for a plan's inputs, from YAML or JSON, with or without a `values` key around them. */
export async function readValues(file: string, plan: Plan): Promise<JsonObject> {
  return parseValues(await readDataText(file), file, plan);
}

/** Commands to lock to a run of this manifest, from YAML or JSON. */
export async function readOverrides(file: string, manifest: ManifestSource): Promise<Json> {
  return parseOverrides(await readDataText(file), file, manifest);
}

/** Any value, from YAML or JSON. */
export async function readDataFile(file: string): Promise<Json> {
  return parseData(await readDataText(file), file);
}

/** One path or URL a line. A `#` that opens a line, or follows a space, starts a comment. */
export async function readRepositoryList(file: string): Promise<string[]> {
  const name = file === '-' ? 'Standard input' : file;
  const lines = (file === '-' ? decodeFile(name, await buffer(process.stdin)) : await readDataText(file)).split(
    /\r\n?|\n/,
  );
  const repos = lines.map((line) => line.replace(/(^|\s)#.*/, '').trim()).filter(Boolean);
  if (repos.length === 0) throw new CapstanError(`${name} lists no repository. Write one path or URL a line.`);
  return repos;
}

/**
 * An answer to a request with this schema. Where text is wanted, a file that is neither named as data nor a JSON
 * string is that text: read as YAML, prose would lose its line breaks and its "#" headings.
 */
export async function readAnswer(file: string, schema: JsonObject): Promise<Json> {
  if (schema.type !== 'string' || /\.(json|ya?ml)$/i.test(file)) return readDataFile(file);
  const text = await readDataText(file);
  if (isJsonString(text) || text.trim() === '') return parseData(text, file);
  return text.replaceAll('\r\n', '\n').replace(/\n$/, '');
}

function isJsonString(text: string): boolean {
  try {
    return typeof JSON.parse(text) === 'string';
  } catch {
    return false;
  }
}

export function graphOf({ startsWith, steps, routes }: Plan): Graph {
  const edges = routes.flatMap(({ conditions, success, failure }, place) => {
    const all = [...conditions, { on: 'success', to: success }, { on: 'failure', to: failure }];
    return all.flatMap(({ on, to }) => (to === null ? [] : [{ from: steps[place]!.id, to, on }]));
  });
  return {
    starts_with: startsWith,
    steps: steps.map((step) => {
      const wait = isKind(step, pullRequest) ? step.pull_request.wait : undefined;
      return { id: step.id, name: step.name, kind: step.kind as KindName, ...(typeof wait === 'string' && { wait }) };
    }),
    edges,
  };
}
