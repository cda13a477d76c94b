// One manifest to one plan.
import path from 'node:path';
import { MANIFEST, type MCP_SERVER, type REPOSITORY } from '../format/manifest.ts';
import { read, type ValueOf } from '../format/shapes.ts';
import type { McpServer, Plan, Repository } from '../plan.ts';
import { allSteps, childrenOf, isTemplate } from '../steps.ts';
import { TOOLBOXES } from '../toolboxes.ts';
import { child, isNull, type Node } from '../yaml/nodes.ts';
import { commandWords } from './command-words.ts';
import { compileCommands } from './commands.ts';
import type { Caller, Context } from './context.ts';
import { compileGraph } from './graph.ts';
import { compileInputs } from './inputs.ts';
import { type Names, References } from './references.ts';
import { compileServices } from './services.ts';
import { HOST, modelOf, pricesOf, sandboxOf, templateMap } from './settings.ts';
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
    effort: manifest.effort ?? caller?.effort,
    repositories: caller?.repositories ?? ownRepositories,
    mcpServers: (manifest.mcp_servers ?? []).map(({ key }) => key.text),
  };
  for (const key of caller
    ? ['repositories', 'budget', 'services'].flatMap((name) => manifest.keys.get(name) ?? [])
    : []) {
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
    effort: context.effort,
    prices: manifest.prices && pricesOf(manifest.prices, file),
    budget: {
      tokens: manifest.budget?.tokens ?? null,
      modelCalls: manifest.budget?.model_calls ?? null,
      usd: manifest.budget?.usd,
    },
    mcpServers: compileMcpServers(manifest, context),
    services: caller ? undefined : compileServices(manifest, context),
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

function compileServer(server: ValueOf<typeof MCP_SERVER>, context: Context): McpServer {
  const { file, references } = context;
  const { command, args, url, keys } = server;
  const [way, others] = url ? ['url', ['command', 'args', 'env']] : ['command', ['headers']];
  for (const key of command || url ? others.flatMap((name) => keys.get(name) ?? []) : []) {
    file.error(key, `"${key.text}" does not go with "${way}". Write {command, args, env} or {url, headers}.`);
  }
  if (url) {
    if (!isTemplate(url.text) && !(/^https?:\/\//i.test(url.text) && URL.canParse(url.text))) {
      file.error(url, `"${url.text}" is not an HTTP address. Write one such as https://example.com/mcp.`);
    }
    return { url: references.template(url, {}), headers: templateMap(server.headers, context) };
  }
  const [program = '', ...words] = command ? commandWords(args ? [command, ...args] : command, context) : [];
  if (program === '') file.error(server.node, 'An MCP server needs a "command" or a "url", as text. Add one.');
  return { command: program, args: words, env: templateMap(server.env, context) };
}

function compileMcpServers(manifest: ValueOf<typeof MANIFEST>, context: Context): Record<string, McpServer> {
  const servers = (manifest.mcp_servers ?? []).flatMap(({ key, value }): [string, McpServer][] => {
    if (Object.hasOwn(TOOLBOXES, key.text)) {
      context.file.error(key, `"${key.text}" is a built-in toolbox. Give the server another name.`);
    }
    return value ? [[key.text, compileServer(value, context)]] : [];
  });
  return Object.fromEntries(servers);
}

type Written = ValueOf<typeof REPOSITORY>;

const early = { subject: 'A repository', globals: ['inputs', 'session_id'] };
const IMPLIED: Repository = { name: 'primary', primary: true, baseBranch: null, provider: null, setup: null };

/** The one marked so; else the one named so; else the first that could be nothing else. */
function primaryOf(entries: Written[]): Written | undefined {
  const unmarked = entries.filter(({ primary }) => primary === undefined);
  return (
    entries.find(({ primary }) => primary) ??
    unmarked.find(({ name }) => name?.text === 'primary') ??
    unmarked.find(({ provider }) => !provider)
  );
}

function compileRepositories(entries: Written[], scope: Pick<Context, 'file' | 'references'>): Repository[] {
  const { file, references } = scope;
  const primary = primaryOf(entries);
  const taken = new Set<string>();
  const repositories = entries.map((entry): Repository => {
    const name = entry.name?.text ?? 'primary';
    if (entry !== primary && entry.primary) {
      file.error(
        entry.keys.get('primary')!,
        'Only one repository can be the primary. Remove "primary" from the others.',
      );
    } else if (entry !== primary && !entry.provider) {
      file.error(
        entry.node,
        'A secondary repository needs a "provider" with a "url". Add one, or mark it "primary: true".',
      );
    } else if (entry !== primary && name === 'primary' && (entry.name ?? !entry.keys.has('name'))) {
      file.error(entry.name ?? entry.node, 'A secondary repository needs a "name" other than "primary". Give it one.');
    } else if (entry.name && taken.has(name.toLowerCase())) {
      file.error(entry.name, `Duplicate repository name "${name}". Give each a name of its own.`);
    }
    taken.add(name.toLowerCase());
    const url = references.template(entry.provider?.url, { early });
    const type = entry.provider?.type ?? (/(\/\/|@)github\.com[/:]/.test(url ?? '') ? 'github' : 'git');
    return {
      name,
      primary: entry === primary,
      baseBranch: references.template(entry.base_branch, { early }),
      provider: url === null ? null : { type, url },
      include: entry.include?.map(({ text }) => text),
      setup: references.template(entry.setup, { early, script: true }),
    };
  });
  return [repositories.find((each) => each.primary) ?? IMPLIED, ...repositories.filter((each) => !each.primary)];
}
