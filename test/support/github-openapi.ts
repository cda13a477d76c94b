// GitHub's own description of its REST API, as the judge of what is sent to the stand-in and of what it answers.
/* eslint-disable @typescript-eslint/no-explicit-any -- the description is plain JSON */
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { Ajv, type ValidateFunction } from 'ajv';
import formats from 'ajv-formats';

const file = createRequire(import.meta.url).resolve('@octokit/openapi/generated/api.github.com.json');
const description = JSON.parse(fs.readFileSync(file, 'utf8'));

const resolved = (node: any): any =>
  node?.$ref
    ? resolved(
        node.$ref
          .split('/')
          .slice(1)
          .reduce((at: any, key: string) => at[key], description),
      )
    : node;

/** With its references filled in. OpenAPI allows `nullable` without a type, which ajv does not. */
function asJsonSchema(node: any): any {
  if (Array.isArray(node)) return node.map(asJsonSchema);
  if (typeof node !== 'object' || node === null) return node;
  const { nullable, ...rest } = resolved(node);
  const entries = Object.entries(rest).filter(([key]) => !['example', 'examples', 'discriminator'].includes(key));
  const schema = Object.fromEntries(entries.map(([key, value]) => [key, asJsonSchema(value)]));
  return nullable === true ? { anyOf: [schema, { type: 'null' }] } : schema;
}

const newAjv = (coerceTypes: boolean): Ajv =>
  formats.default(new Ajv({ strict: false, logger: false, validateSchema: false, coerceTypes, code: { optimize: 0 } }));
const [forJson, forText] = [newAjv(false), newAjv(true)];
const validators = new Map<object, ValidateFunction>();

function check(what: string, schema: any, value: unknown, ajv = forJson): void {
  const key = resolved(schema);
  if (!validators.has(key)) validators.set(key, ajv.compile(asJsonSchema(schema)));
  const validate = validators.get(key)!;
  if (!validate(value)) throw new Error(ajv.errorsText(validate.errors, { dataVar: what }));
}

const BY_FORMAT: Record<string, string> = { uri: 'https://example.com/', 'date-time': '2026-01-01T00:00:00Z' };
const BY_TYPE: Record<string, unknown> = { string: 'x', integer: 1, number: 1, boolean: false };

/** A value with every required field that it lacks filled in. */
function completed(node: any, given: any): any {
  const schema = resolved(node);
  if (given === null || (given === undefined && schema.nullable)) return null;
  const choices = (schema.oneOf ?? schema.anyOf)?.map(resolved);
  if (choices) {
    const type = Array.isArray(given) ? 'array' : typeof given;
    return completed(choices.find((choice: any) => choice.type === type) ?? choices[0], given);
  }
  if (schema.type === 'array') return (given ?? []).map((item: unknown) => completed(schema.items, item));
  if (schema.type !== 'object') return given ?? schema.enum?.[0] ?? BY_FORMAT[schema.format] ?? BY_TYPE[schema.type];
  const { properties = {}, required = [] } = schema;
  const names = Object.keys(properties).filter((name) => required.includes(name) || given?.[name] !== undefined);
  return Object.fromEntries(names.map((name) => [name, completed(properties[name], given?.[name])]));
}

export class Operation {
  private constructor(
    readonly id: string,
    readonly pathParameters: Record<string, string>,
    private readonly definition: any,
  ) {}

  /** The one among `ids` that a request is for. */
  static find(ids: string[], method: string, path: string): Operation {
    for (const [template, methods] of Object.entries<any>(description.paths)) {
      const definition = methods[method.toLowerCase()];
      if (!ids.includes(definition?.operationId)) continue;
      const pattern = template.replace('/{path}', '/?(?<path>.*)').replace(/\{(\w+)\}/g, '(?<$1>[^/]+)');
      const match = new RegExp(`^${pattern}$`).exec(path);
      const found = Object.entries(match?.groups ?? {}).map(([name, text]) => [name, decodeURIComponent(text)]);
      if (match) return new Operation(definition.operationId, Object.fromEntries(found), definition);
    }
    throw new Error('there is no such operation');
  }

  /** Stricter than GitHub, which passes over what it does not know. */
  checkRequest(query: Record<string, string>, body: any): void {
    const given = { ...query, ...this.pathParameters };
    const parameters = (this.definition.parameters ?? []).map(resolved);
    for (const { name, required, schema } of parameters) {
      if (name in given) check(name, schema, given[name], forText);
      else if (required) throw new Error(`${name} is missing`);
    }
    const schema = resolved(this.definition.requestBody?.content['application/json'].schema);
    if (body || this.definition.requestBody?.required) check('body', schema, body);
    const unknown = [
      ...Object.keys(query).filter((name) => !parameters.some((parameter: any) => parameter.name === name)),
      ...Object.keys(body ?? {}).filter((name) => !(schema.properties ?? schema.oneOf[0].properties)[name]),
    ];
    if (unknown.length > 0) throw new Error(`it does not take ${unknown.join(', ')}`);
  }

  /** Fills a reply out and checks it. Most operations do not list the errors that any request can get. */
  reply(status: number, data: unknown): unknown {
    const listed = resolved(this.definition.responses[status])?.content?.['application/json']?.schema;
    if (!listed && status < 400) throw new Error(`it does not answer ${status}`);
    const schema = listed ?? description.components.schemas['basic-error'];
    const whole = completed(schema, data);
    check('reply', schema, whole);
    return whole;
  }
}
