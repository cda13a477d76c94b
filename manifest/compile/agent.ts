import { nearest, suggest } from '../../common/suggest.ts';
import { STARTING_TOOLBOXES, TOOL_NAMES, TOOLBOXES } from '../../steps/agent/toolboxes.ts';
import { notATemplate, type ValueOf } from '../format/shapes.ts';
import type { AGENT } from '../format/steps.ts';
import type { AgentStep } from '../plan.ts';
import { isTemplate } from '../templates.ts';
import { type ScalarNode, toObject } from '../yaml/nodes.ts';
import { commandWords } from './command-words.ts';
import type { Context, Kind } from './context.ts';
import { modelOf } from './settings.ts';

type Agent = ValueOf<typeof AGENT>;

/** Bosun's toolboxes that have no counterpart here. */
const THROUGH_MCP = ['jira', 'code_docs'];
const ENDING_TOOLS = ['stop', 'task_failed'];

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

function toolsOf({ tools = [] }: Agent, context: Context): AgentStep['tools'] {
  const { file, references, bodies } = context;
  const taken = new Set(ENDING_TOOLS);
  return tools.flatMap(({ name, extends: origin = name, with: fixed }) => {
    if (!name || !origin) return [];
    if (taken.has(name.text)) file.error(name, `The agent already has a tool "${name.text}". Choose another name.`);
    else checkOrigin(origin, context);
    taken.add(name.text);
    if (fixed) references.within(fixed, { bodies });
    return { name: name.text, extends: origin.text, with: fixed ? toObject(fixed) : {} };
  });
}

/** Capstan's tools run in the worker, and the protocol has no way to lend them to an outside agent. */
function checkOutside({ keys, extends: base, toolboxes = [], tools = [] }: Agent, { file }: Context): void {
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

export function compileAgent(agent: Agent, context: Context): Kind<AgentStep> {
  const { file, references, bodies } = context;
  const base = agent.extends ?? 'default';
  const isUnreadable = (key: 'extends' | 'instructions') => agent.keys.has(key) && agent[key] === undefined;
  if (base !== 'pull_request' && !agent.instructions?.text.trim() && !isUnreadable('extends')) {
    const place = agent.keys.get('instructions') ?? agent.node;
    file.error(place, 'This agent has no "instructions". Say in text what it is to do.');
  }
  const command = agent.command && commandWords(agent.command, context);
  if (command?.length === 0)
    file.error(agent.keys.get('command')!, '"command" is empty. Name a program, or remove it.');
  if (command) checkOutside(agent, context);
  const toolboxes = (agent.toolboxes ?? []).map((node) => toolboxOf(node, context));
  return {
    kind: 'agent',
    extends: base,
    instructions: references.template(agent.instructions, { bodies }),
    role: references.template(agent.role, { bodies }),
    constraints: (agent.constraints ?? []).map((node) => references.template(node, { bodies })),
    toolboxes: [...new Set([...STARTING_TOOLBOXES[base], ...toolboxes])],
    tools: toolsOf(agent, context),
    stopSchema: agent.stop_schema ?? null,
    failSchema: agent.fail_schema ?? null,
    model: modelOf(agent.model, context),
    maxTurns: agent.max_turns ?? 100,
    command: command ?? null,
  };
}
