import { nearest } from '../../common/suggest.ts';
import type { EDGE, MANIFEST } from '../format/manifest.ts';
import type { ValueOf } from '../format/shapes.ts';
import { reachable } from '../graph.ts';
import type { Plan, Routes } from '../plan.ts';
import { isTemplate } from '../steps.ts';
import { child, type ScalarNode } from '../yaml/nodes.ts';
import type { Context } from './context.ts';

const OUTCOMES = ['success', 'failure'] as const;

/** What other tools call the outcomes. As plain text each would be true after either. */
const SYNONYMS = { success: /^(succeed(ed|s)?|successful|ok|pass(ed)?)$/i, failure: /^(fail(ed|s)?|error)$/i };

/** Text with no `{{ }}` is a template too, but one that is seldom meant. */
function checkCondition(on: ScalarNode, { file }: Context): void {
  const text = on.text.trim();
  const list = /^\{\{\s*(errors\.[\w-]+)\s*\}\}$/.exec(text)?.[1];
  if (list)
    return file.warn(
      on,
      `This condition is always true, as an empty list prints as []. Write '{{ ${list} | length }}'.`,
    );
  if (isTemplate(text) || ['', 'true', 'false', '0', '1'].includes(text)) return;
  const near = nearest(text, OUTCOMES) ?? OUTCOMES.find((outcome) => SYNONYMS[outcome].test(text));
  if (near) return file.error(on, `Unknown condition "${text}". Did you mean "${near}"?`);
  const fix = `Write success, failure, or an expression in braces: '{{ outputs.ID == "yes" }}'.`;
  file.warn(on, `The condition "${text}" is plain text, so it is always true, after a failure too. ${fix}`);
}

function addEdge(routes: Routes, { node, from, to, on }: ValueOf<typeof EDGE>, context: Context): void {
  const outcome = OUTCOMES.find((name) => name === (on?.text.trim().toLowerCase() ?? 'success'));
  if (!outcome) {
    checkCondition(on!, context);
    routes.conditions.push({ on: context.references.template(on!, {}), to: to?.text ?? '' });
  } else if (routes[outcome] === null) {
    routes[outcome] = to?.text ?? '';
  } else {
    const cause = `Step "${from?.text}" already has a ${outcome} edge, to "${routes[outcome]}".`;
    context.file.error(node, `${cause} Remove one, or give it a condition under "on".`);
  }
}

export function compileGraph(
  manifest: ValueOf<typeof MANIFEST>,
  ids: string[],
  context: Context,
): Pick<Plan, 'startsWith' | 'routes'> {
  const { file, references } = context;
  const noRoutes = (): Routes => ({ conditions: [], success: null, failure: null });
  const routes = new Map(ids.map((id) => [id, noRoutes()]));
  let isSound = true;
  const checkStep = (node: ScalarNode | undefined, key: string): void => {
    if (!node || routes.has(node.text)) return;
    isSound = false;
    const isNested = references.nested.has(node.text);
    const fix = isNested ? 'It is inside a for_each: name that step.' : file.suggest(node.text, routes);
    file.error(node, `Unknown step "${node.text}" in "${key}". ${fix}`);
  };

  checkStep(manifest.starts_with, 'starts_with');
  checkStep(manifest.ends_with, 'ends_with');
  if (!manifest.keys.has('edges')) ids.forEach((id, index) => (routes.get(id)!.success = ids[index + 1] ?? null));
  for (const edge of manifest.edges ?? []) {
    checkStep(edge.from, 'from');
    checkStep(edge.to, 'to');
    isSound &&= Boolean(edge.from && edge.to);
    addEdge(routes.get(edge.from?.text ?? '') ?? noRoutes(), edge, context);
  }

  const startsWith = manifest.starts_with?.text ?? ids[0] ?? '';
  const reached = reachable(routes, startsWith);
  for (const [index, id] of isSound && routes.size === ids.length ? ids.entries() : []) {
    const step = manifest.steps![index]!;
    if (reached.has(id)) continue;
    const cause = `Step "${id}" is unreachable: no path leads to it from "${startsWith}".`;
    file.warn(child(step, 'id') ?? step, `${cause} Add an edge to it, or remove it.`);
  }
  return { startsWith, routes: ids.map((id) => routes.get(id)!) };
}
