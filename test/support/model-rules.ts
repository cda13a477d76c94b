// The requests that each provider refuses. Each function gives the rejection, if there is one.
/* eslint-disable @typescript-eslint/no-explicit-any -- request bodies are whatever the product sent */

type Rules = Record<string, unknown>;

export const where = (items: any[], key: string, value: string): any[] => items.filter((item) => item[key] === value);
export const blocksOf = (body: any): any[] => body.messages.flatMap(({ content }: any) => content);
/** Stands for a signature, which fits only the text that it was made for. */
export const signatureOf = (thinking: string): string => `signed-${Buffer.from(thinking).toString('hex')}`;

const firstBroken = (rules: Rules): string | undefined => Object.keys(rules).find((rejection) => rules[rejection]);

function nodesOf(schema: any): any[] {
  if (typeof schema !== 'object' || schema === null) return [];
  const named = [schema.properties, schema.patternProperties, schema.$defs].flatMap((map) => Object.values(map ?? {}));
  const inner = [named, schema.items, schema.prefixItems, schema.anyOf, schema.oneOf, schema.allOf].flat();
  return [schema, ...inner.flatMap(nodesOf)];
}

/** @param names Of the tools, and of the calls so far. */
function toolRules(names: string[], schemas: any[], calls: string[], results: string[]): Rules {
  return {
    'A name must match ^[a-zA-Z0-9_-]{1,64}$.': names.some((name) => !/^[\w-]{1,64}$/.test(name)),
    'Parameters must be a plain object at the top level.': schemas.some(
      (top) => top.type !== 'object' || top.oneOf || top.anyOf || top.allOf,
    ),
    'An array needs one schema for its items.': schemas
      .flatMap(nodesOf)
      .some(({ type, items }) => type === 'array' && (!items || Array.isArray(items))),
    'Each tool call must have one result.': calls.toSorted().join() !== results.toSorted().join(),
  };
}

/** The strictest of the servers, taken together. */
export function compatibleRejection({ messages, tools = [] }: any): string | undefined {
  const calls = messages.flatMap((message: any) => message.tool_calls ?? []);
  return firstBroken({
    ...toolRules(
      [...tools, ...calls].map((each) => each.function.name),
      tools.map((tool: any) => tool.function.parameters),
      calls.map(({ id }: any) => id),
      where(messages, 'role', 'tool').map((message) => message.tool_call_id),
    ),
    'A user message cannot follow a tool message.': messages.some(
      ({ role }: any, at: number) => role === 'user' && messages[at - 1]?.role === 'tool',
    ),
  });
}

function breaksClaudeOutput(node: any): boolean {
  if (node.$ref) return false;
  if (node.anyOf) return Boolean(node.type ?? node.properties);
  return (
    !node.type ||
    (node.type === 'object' && node.additionalProperties !== false) ||
    (node.enum && (Array.isArray(node.type) || node.enum.some((value: unknown) => typeof value === 'object'))) ||
    ['oneOf', 'not', 'minimum', 'maxLength', 'maxItems', 'uniqueItems'].some((key) => key in node)
  );
}

export function anthropicRejection(body: any): string | undefined {
  const { tools = [], messages, output_config: output } = body;
  const blocks = blocksOf(body);
  const calls = where(blocks, 'type', 'tool_use');
  const schemas = tools.map((tool: any) => tool.input_schema);
  return firstBroken({
    ...toolRules(
      [...tools, ...calls].map(({ name }) => name),
      schemas,
      calls.map(({ id }) => id),
      where(blocks, 'type', 'tool_result').map((block) => block.tool_use_id),
    ),
    'Property keys must match ^[a-zA-Z0-9_.-]{1,64}$.': schemas.some(({ properties = {} }) =>
      Object.keys(properties).some((key) => !/^[\w.-]{1,64}$/.test(key)),
    ),
    'Text blocks must not be blank.': where(blocks, 'type', 'text').some(({ text }) => !text.trim()),
    'A message must have content, and not end in thinking.': messages.some(
      ({ content }: any) => (content.at(-1)?.type ?? 'thinking') === 'thinking',
    ),
    'Invalid signature in a thinking block.': where(blocks, 'type', 'thinking').some(
      ({ thinking, signature }) => signature !== signatureOf(thinking),
    ),
    'At most 4 blocks may have cache_control.': JSON.stringify(body).split('"cache_control"').length > 5,
    'Invalid schema for output_config.format.': nodesOf(output?.format?.schema).some(breaksClaudeOutput),
  });
}

function breaksStrictMode(node: any): boolean {
  const fields = Object.keys(node.properties ?? {});
  return (
    (node.type === 'object' && (node.additionalProperties !== false || fields.length !== node.required?.length)) ||
    ['oneOf', 'allOf', 'uniqueItems'].some((key) => key in node) ||
    /["\n]/.test([fields, node.enum, node.const].join())
  );
}

export function openaiRejection({ input, text, store, tools = [] }: any): string | undefined {
  const calls = where(input, 'type', 'function_call');
  const strict = text?.format?.strict ? text.format.schema : undefined;
  return firstBroken({
    ...toolRules(
      [...tools, ...calls].map(({ name }) => name),
      tools.map((tool: any) => tool.parameters),
      calls.map((item) => item.call_id),
      where(input, 'type', 'function_call_output').map((item) => item.call_id),
    ),
    'Invalid schema for response_format.': strict?.anyOf || nodesOf(strict).some(breaksStrictMode),
    'Items are not kept when store is false.': store === false && where(input, 'type', 'item_reference').length > 0,
    'A reasoning item needs the item that followed it.': input.some(
      ({ type }: any, at: number) => type === 'reasoning' && (input[at + 1]?.role ?? '') === 'user',
    ),
  });
}
