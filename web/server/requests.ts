// Reading requests, and sending files.
import type { Context } from 'hono';
import { type Capstan, CapstanError, type Catalog, checkValue, type JsonObject } from '../../client/index.ts';
import type { Hosting } from './hosting.ts';

export const TEXT = { type: 'string' };
export const TEXT_BY_NAME = { type: 'object', additionalProperties: TEXT };

/** The JSON body, checked against the schemas of its fields. */
export async function bodyOf<T>(c: Context, properties: JsonObject, required: string[] = []): Promise<T> {
  const body: unknown = await c.req.json().catch(() => {
    throw new CapstanError('The request must have a JSON body.');
  });
  const faults = checkValue({ type: 'object', properties, required, additionalProperties: false }, body);
  if (faults.length > 0) throw new CapstanError(`The request cannot be used: ${faults.join('; ')}.`);
  return body as T;
}

export function wholeNumber(c: Context, name: string): number | undefined {
  const text = c.req.query(name);
  if (text === undefined) return undefined;
  if (!/^\d{1,15}$/.test(text)) throw new CapstanError(`"${name}" must be a whole number, not "${text}".`);
  return Number(text);
}

export const offsetOf = (c: Context, pageSize: number): number =>
  Math.max(0, (wholeNumber(c, 'page') ?? 1) - 1) * pageSize;

export function requiredText(c: Context, name: string): string {
  const text = c.req.query(name);
  if (!text) throw new CapstanError(`The request must give "${name}".`);
  return text;
}

/** Bytes that a run made, sent so that no browser takes them for a page. */
export function download(content: string | Buffer | ReadableStream): Response {
  const headers = { 'Content-Type': 'application/octet-stream', 'Content-Disposition': 'attachment' };
  return new Response(content as ConstructorParameters<typeof Response>[0], { headers });
}

/** What the routes work with. */
export interface Services {
  capstan: Capstan;
  catalog: Catalog;
  hosting: Hosting;
  onNotice: (line: string) => void;
}
