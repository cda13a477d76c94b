// One manifest to one plan.
import path from 'node:path';
import { MANIFEST } from '../format/manifest.ts';
import { read } from '../format/shapes.ts';
import type { Plan } from '../plan.ts';
import { allSteps, childrenOf } from '../steps.ts';
import { child, isNull, type Node } from '../yaml/nodes.ts';
import { compileCommands } from './commands.ts';
import type { Caller, Context } from './context.ts';
import { compileGraph } from './graph.ts';
import { compileInputs } from './inputs.ts';
import { compileMcpServers } from './mcp-servers.ts';
import { type Names, References } from './references.ts';
import { compileRepositories } from './repositories.ts';
import { HOST, modelOf, sandboxOf, templateMap } from './settings.ts';
import { compileSteps } from './steps.ts';

export interface Surroundings extends Pick<Context, 'file' | 'kinds' | 'format' | 'admitStep' | 'compileCalled'> {
  caller?: Caller;
  isPastLimit(): boolean;
}

/** The plan is whole only if no error was reported. */
export function compileManifest(root: Node, surroundings: Surroundings): { plan: Plan; names: Names } | undefined {
  const { file, caller } = surroundings;
  if (isNull(root)) {
    file.error(root, 'The manifest is empty. It needs "steps", such as [{run: echo hello}].');
    return undefined;
  }
  const manifest = read(MANIFEST, root, 'A manifest', file);
  if (!manifest) return undefined;
  const references = new References(file);
  const scope = { file, references, bodies: [] };

  const ownRepositories = compileRepositories(manifest.repositories ?? [], scope);
  const env = { ...caller?.env, ...templateMap(manifest.env, scope) };
  const sandbox = sandboxOf(manifest.sandbox, caller?.sandbox ?? HOST, file);
  const context: Context = {
    ...surroundings,
    ...scope,
    inherited: { env, sandbox, workingDirectory: caller?.workingDirectory ?? null },
    model: modelOf(manifest.model, scope) ?? caller?.model ?? null,
    repositories: caller?.repositories ?? ownRepositories,
    mcpServers: (manifest.mcp_servers ?? []).map(({ key }) => key.text),
  };
  for (const key of caller ? ['repositories', 'budget'].flatMap((name) => manifest.keys.get(name) ?? []) : []) {
    file.warn(key, `As a task this manifest has its caller's "${key.text}", not these. Set them in the caller.`);
  }

  if (manifest.steps?.length === 0) file.error(child(root, 'steps') ?? root, '"steps" is empty. Add a step.');
  const { steps, ids } = compileSteps(manifest.steps ?? [], context);
  if (surroundings.isPastLimit()) return undefined;
  const inherited = allSteps({ steps }).flatMap((step) => childrenOf(step).plan?.secrets ?? []);
  const plan: Plan = {
    name: manifest.name?.text.trim() || path.basename(file.name).replace(/\.(ya?ml|json)$/i, ''),
    description: manifest.description?.text ?? null,
    inputs: compileInputs(manifest, scope),
    repositories: context.repositories,
    steps,
    ...compileGraph(manifest, ids, context),
    commands: compileCommands(manifest.config_overrides, scope),
    env,
    sandbox,
    secrets: [...new Set([...(manifest.secrets ?? []).map(({ text }) => text), ...inherited])],
    model: context.model,
    budget: { tokens: manifest.budget?.tokens ?? null, modelCalls: manifest.budget?.model_calls ?? null },
    mcpServers: compileMcpServers(manifest, context),
  };
  const names: Names = {
    file,
    inputs: new Set(plan.inputs.map(({ name }) => name)),
    steps: new Set(ids),
    stepCount: ids.length,
    nested: references.nested,
    repositories: new Set(['primary', ...plan.repositories.map(({ name }) => name)]),
  };
  references.check(names);
  return { plan, names };
}
