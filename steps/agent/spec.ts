import { type JsonObject, own } from '../../common/json.ts';
import { nearest, suggest } from '../../common/suggest.ts';
import { commandWords } from '../../manifest/compile/command-words.ts';
import { checkModelName } from '../../manifest/compile/settings.ts';
import { type Fields, record } from '../../manifest/format/record.ts';
import {
  anyMap,
  choice,
  count,
  either,
  list,
  matching,
  notATemplate,
  oneOrMore,
  text,
  type ValueOf,
} from '../../manifest/format/shapes.ts';
import {
  compileKeys,
  type Context,
  defineKind,
  field,
  hint,
  key,
  required,
  script,
  type StepOf,
  template,
  userSchema,
  type ValuesOf,
  withDefault,
} from '../../manifest/kind.ts';
import { EFFORTS, type StepSettings } from '../../manifest/plan.ts';
import { isTemplate } from '../../manifest/steps.ts';
import { TOOL_ARGUMENTS, TOOL_NAMES, TOOLBOXES, type ToolboxName } from '../../manifest/toolboxes.ts';
import { type ScalarNode, toObject } from '../../manifest/yaml/nodes.ts';
import { withAliases } from '../../template/index.ts';

/** By `extends`. A `pull_request` agent also gets `create_or_update_pull_request`. */
const STARTING_TOOLBOXES = {
  default: ['repository_read'],
  coding: ['repository_read', 'repository_write', 'dangerous', 'research'],
  pull_request: ['repository_read'],
} satisfies Record<string, ToolboxName[]>;

/** Bosun's toolboxes that have no counterpart here. */
const THROUGH_MCP = ['jira', 'code_docs'];
/** No other tool may have these names. */
export const ENDING_TOOLS = ['stop', 'task_failed'];

function toolboxOf(node: ScalarNode, { file, mcpServers }: Context): string {
  const name = node.text;
  const known = [...Object.keys(TOOLBOXES), ...mcpServers];
  if (known.includes(name)) return name;
  if (isTemplate(name)) {
    file.error(node, notATemplate('A toolbox', `one of ${known.join(', ')}`));
  } else if (THROUGH_MCP.includes(name)) {
    file.error(node, `The toolbox "${name}" is not built in. Add a server of that name under "mcp_servers".`);
  } else {
    const home = Object.entries(TOOLBOXES).find(([, tools]) => tools.some((tool) => tool === name));
    const fix = home ? `It is a tool of "${home[0]}": list that, or put it under "tools".` : suggest(name, known);
    file.error(node, `Unknown toolbox "${name}". ${fix}`);
  }
  return name;
}

/** Whether two names differ in one spot of at most two letters, as `read_fiel` does and a worker's `read_wiki` does not. */
function isSlipFor(name: string, known: string): boolean {
  let [a, b] = [name.toLowerCase(), known];
  while (a !== '' && a[0] === b[0]) [a, b] = [a.slice(1), b.slice(1)];
  while (a !== '' && a.at(-1) === b.at(-1)) [a, b] = [a.slice(0, -1), b.slice(0, -1)];
  return a.length <= 2 && b.length <= 2;
}

function checkOrigin(origin: ScalarNode, { file }: Context): void {
  const name = origin.text;
  if (TOOL_NAMES.some((known) => known === name)) return;
  if (Object.hasOwn(TOOLBOXES, name)) return file.error(origin, `"${name}" is a toolbox. List it under "toolboxes".`);
  const meant = TOOL_NAMES.find((known) => isSlipFor(name, known));
  if (meant) return file.error(origin, `Unknown tool "${name}". Did you mean "${meant}"?`);
  const near = nearest(name, TOOL_NAMES);
  file.warn(
    origin,
    `"${name}" is not a built-in tool, so the worker must add it.${near ? ` Or did you mean "${near}"?` : ''}`,
  );
}

const toolName = matching(/^[A-Za-z0-9_-]{1,64}$/, 'a name of up to 64 letters, digits, "_" and "-"');

const TOOL = record(
  'a tool',
  {
    name: required(toolName, 'What the agent calls the tool.'),
    extends: key(toolName, 'The built-in tool, or tool of the worker, that it stands for. Default: its name.'),
    with: key(anyMap, 'Arguments that are fixed, and hidden from the agent.'),
  },
  { shorthand: 'name' },
);

export interface ToolEntry {
  name: string;
  extends: string;
  /** Strings in it are templates. */
  with: JsonObject;
}

function toolsOf(tools: ValueOf<typeof TOOL>[], context: Context): ToolEntry[] {
  const { file, references, bodies } = context;
  const taken = new Set(ENDING_TOOLS);
  return tools.flatMap(({ name, extends: origin = name, with: fixed }) => {
    if (!name || !origin) return [];
    if (taken.has(name.text)) file.error(name, `The agent already has a tool "${name.text}". Choose another name.`);
    else checkOrigin(origin, context);
    taken.add(name.text);
    if (fixed) references.within(fixed, { bodies });
    const known = own<readonly string[]>(TOOL_ARGUMENTS, origin.text);
    for (const [argument, { key }] of fixed?.entries ?? [])
      if (known && !known.includes(argument))
        file.laterError(key, `${origin.text} has no argument "${argument}". ${suggest(argument, known)}`);
    return { name: name.text, extends: origin.text, with: fixed ? toObject(fixed) : {} };
  });
}

const toolboxes = field(
  oneOrMore({ ...text, schema: { type: 'string', examples: Object.keys(TOOLBOXES) } }),
  (nodes, context) => nodes.map((node) => toolboxOf(node, context)),
);
const templates = field(oneOrMore(text), (nodes, { references, bodies }) =>
  nodes.map((node) => references.template(node, { bodies })),
);
const base = choice({ Default: 'default', Coding: 'coding', coding_new: 'coding', pull_request: 'pull_request' });

const KEYS = {
  extends: withDefault(
    key(base, 'Default reads the repository. Coding also edits, runs commands and commits. pull_request opens one.'),
    'default',
  ),
  instructions: withDefault(key(template, 'What the agent is to do. Only a pull_request agent needs none.'), null),
  role: withDefault(key(template, 'Who the agent is to be.'), null),
  constraints: withDefault(key(templates, 'Rules for the agent to keep.'), []),
  toolboxes: withDefault(key(toolboxes, 'More tools: built-in toolboxes, or names from mcp_servers.'), []),
  tools: withDefault(
    key(field(list(TOOL), toolsOf), 'Single tools, under a name of your choice and with some arguments fixed.'),
    [],
  ),
  check: key(script, 'A script that must pass for the agent to stop. If it fails, the agent gets its output.'),
  stop_schema: withDefault(key(userSchema, 'What the agent must hand over when it is done.'), null),
  fail_schema: withDefault(key(userSchema, 'What the agent must hand over when it gives up.'), null),
  model: withDefault(
    key(template, "The model, as provider/name or as an outside agent names it. Default: the manifest's."),
    null,
  ),
  effort: key(
    choice(EFFORTS),
    "How much the model reasons. Default: the manifest's, or medium if it is known to reason.",
  ),
  max_turns: withDefault(key(count, 'The most model calls. Default: 100.'), 100),
  command: withDefault(
    key(field(either(text, list(text)), commandWords), 'An outside agent that speaks the Agent Client Protocol.'),
    null,
  ),
};

type WrittenAgent = Fields<typeof KEYS>;

/** Capstan's tools run in the worker, and the protocol has no way to lend them to an outside agent. */
function checkOutside({ keys, extends: base, toolboxes = [], tools = [] }: WrittenAgent, { file }: Context): void {
  const refuse = (place: ScalarNode, what: string): void =>
    file.error(
      place,
      `An outside agent brings its own tools, and cannot be given ${what}. Use an MCP server, or a step without "command".`,
    );
  if (base === 'pull_request') refuse(keys.get('extends')!, '"extends: pull_request"');
  if (tools.length > 0) refuse(keys.get('tools')!, '"tools"');
  for (const node of toolboxes) {
    if (node.text.startsWith('github_') && Object.hasOwn(TOOLBOXES, node.text))
      refuse(node, `the toolbox "${node.text}"`);
  }
}

/** Its `toolboxes` include those that it starts with. */
function compileAgent(written: WrittenAgent, context: Context, step: StepSettings): ValuesOf<typeof KEYS> {
  const { file } = context;
  const agent = compileKeys(KEYS, written, context, step)!;
  const isBaseUnreadable = written.keys.has('extends') && written.extends === undefined;
  if (agent.extends !== 'pull_request' && !agent.instructions?.trim() && !isBaseUnreadable) {
    const place = written.keys.get('instructions') ?? written.node;
    file.error(place, 'This agent has no "instructions". Say in text what it is to do.');
  }
  if (agent.command?.length === 0)
    file.error(written.keys.get('command')!, '"command" is empty. Name a program, or remove it.');
  if (agent.command) checkOutside(written, context);
  else if (written.model) checkModelName(written.model, file);
  return { ...agent, toolboxes: [...new Set([...STARTING_TOOLBOXES[agent.extends], ...agent.toolboxes])] };
}

export const agent = defineKind({
  name: 'agent',
  description: 'A model that works with tools. The output is what it passes to stop.',
  value: field(record('"agent"', KEYS), compileAgent),
  hints: hint(
    Object.keys(KEYS).filter((name) => name !== 'command'),
    'It belongs inside "agent".',
  ),
  callsModel: true,
  proposes({ agent }) {
    const derived = agent.tools.filter((tool) => tool.extends === 'create_or_update_pull_request');
    if (derived.length === 0) return agent.extends === 'pull_request' ? [{}] : [];
    return derived.map(({ with: { branch } }) => ({ branch: typeof branch === 'string' ? branch : undefined }));
  },
  commits: ({ agent }) => agent.extends === 'coding',
  needs: ({ agent }, plan) => ({
    sandbox: true,
    model: agent.command ? undefined : { name: agent.model ?? plan.model, fast: false },
    outsideModel: agent.command ? { name: agent.model } : undefined,
  }),
  // A plain answer is also its `.output` and its `.summary`.
  inTemplates: ({ agent }, output) =>
    !agent.stop_schema && typeof output === 'string' ? withAliases(output, { output, summary: output }) : output,
  normalize: (step) => ({ ...step, agent: { ...step.agent, toolboxes: step.agent.toolboxes.toSorted() } }),
});

export type AgentStep = StepOf<typeof agent>;
