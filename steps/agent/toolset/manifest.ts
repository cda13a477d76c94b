// The tools of an agent's toolboxes, and those that its `tools` key names or derives, from built-in ones and the worker's own.
import { CapstanError } from '../../../common/errors.ts';
import { isObject, own, type JsonObject } from '../../../common/json.ts';
import { checkValue } from '../../../manifest/check-value.ts';
import { TOOLBOXES } from '../../../manifest/toolboxes.ts';
import type { AgentStep, ToolEntry } from '../spec.ts';
import { BUILT_IN_TOOLS } from '../tools/index.ts';
import type { AgentSession, Tool, ToolSource } from '../tools/tool.ts';
import { adaptCustom } from './custom.ts';

function builtIn(name: string): Tool {
  const definition = own(BUILT_IN_TOOLS, name);
  if (!definition)
    throw new CapstanError(
      `This worker has no tool "${name}". Run the step on a worker that adds it, or take it out of "tools".`,
    );
  return { ...definition, name };
}

/** The fixed arguments are hidden from the model, and win over any that it sends all the same. */
async function derive(session: AgentSession, entry: ToolEntry): Promise<Tool> {
  const custom = session.services.tools.find(({ name }) => name === entry.extends);
  const base = custom ? adaptCustom(custom) : builtIn(entry.extends);
  const fixed = (await session.renderValue(entry.with)) as JsonObject;
  if (Object.keys(fixed).length === 0) return { ...base, name: entry.name };
  const problems = checkValue({ ...base.schema, required: [], additionalProperties: false }, fixed);
  if (problems.length > 0) {
    throw new CapstanError(
      `The "with" of the tool "${entry.name}" does not suit ${base.name}: ${problems.join('; ')}.`,
    );
  }
  // The model is shown a fixed command as plain text. In the one that runs, values stay data.
  const { command } = entry.with;
  const isScript = entry.extends === 'shell' && !custom && typeof command === 'string';
  const script = isScript ? { command: await session.renderScript(command) } : undefined;
  const isOpen = (name: string): boolean => !Object.hasOwn(fixed, name);
  const { properties, required = [] } = base.schema;
  return {
    ...base,
    name: entry.name,
    description: `${base.description}\nThese arguments are already set: ${JSON.stringify(fixed)}`,
    schema: {
      ...base.schema,
      properties: Object.fromEntries(
        Object.entries(isObject(properties) ? properties : {}).filter(([name]) => isOpen(name)),
      ),
      required: (required as string[]).filter(isOpen),
    },
    run: (input, context) => base.run({ ...input, ...fixed, ...script }, context),
  };
}

export const manifestTools: ToolSource = async (session) => {
  const { toolboxes, tools } = session.step.agent;
  const derived = await Promise.all(tools.map((entry) => derive(session, entry)));
  const names = toolboxes.flatMap((toolbox) => own<readonly string[]>(TOOLBOXES, toolbox) ?? []);
  if (session.step.agent.extends === 'pull_request') names.push('create_or_update_pull_request');
  return [...derived, ...names.map(builtIn)];
};
