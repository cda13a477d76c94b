import { nearest, suggest } from '../../common/suggest.ts';
import type { ValueOf } from '../format/shapes.ts';
import type { AGENT } from '../format/steps.ts';
import type { AgentStep } from '../plan.ts';
import { STARTING_TOOLBOXES, TOOL_NAMES, TOOLBOXES } from '../toolboxes.ts';
import { type ScalarNode, toObject } from '../yaml/nodes.ts';
import type { Context, Kind } from './context.ts';
import { commandWords, modelOf } from './settings.ts';

type Agent = ValueOf<typeof AGENT>;

/** Bosun's toolboxes that have no counterpart here. */
const THROUGH_MCP = ['jira', 'code_docs'];
const ENDING_TOOLS = ['stop', 'task_failed'];

function toolboxOf(node: ScalarNode, { file, mcpServers }: Context): string {
  const name = node.text;
  const known = [...Object.keys(TOOLBOXES), ...mcpServers];
  if (known.includes(name)) return name;
  if (THROUGH_MCP.includes(name)) {
    file.error(node, `The toolbox "${name}" is not built in. Add a server of that name under "mcp_servers".`);
  } else {
    const home = Object.entries(TOOLBOXES).find(([, tools]) => tools.some((tool) => tool === name));
    const fix = home ? `It is a tool of "${home[0]}": list that, or put it under "tools".` : suggest(name, known);
    file.error(node, `Unknown toolbox "${name}". ${fix}`);
  }
  return name;
}

function checkOrigin(origin: ScalarNode, { file }: Context): void {
  if (TOOL_NAMES.some((name) => name === origin.text)) return;
  const near = nearest(origin.text, TOOL_NAMES);
  if (Object.hasOwn(TOOLBOXES, origin.text)) file.error(origin, `"${origin.text}" is a toolbox. List it under "toolboxes".`);
  else if (near) file.error(origin, `Unknown tool "${origin.text}". Did you mean "${near}"?`);
  else file.warn(origin, `"${origin.text}" is not a built-in tool. Run this on a worker that adds it.`);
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

export function compileAgent(agent: Agent, context: Context): Kind<AgentStep> {
  const { file, references, bodies } = context;
  const base = agent.extends ?? 'default';
  const isUnreadable = (key: 'extends' | 'instructions') => agent.keys.has(key) && agent[key] === undefined;
  if (base !== 'pull_request' && !agent.instructions?.text.trim() && !isUnreadable('extends')) {
    const place = agent.keys.get('instructions') ?? agent.node;
    file.error(place, 'This agent has no "instructions". Say in text what it is to do.');
  }
  const command = agent.command && commandWords(agent.command, context);
  if (command?.length === 0) file.error(agent.keys.get('command')!, '"command" is empty. Name a program, or remove it.');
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
