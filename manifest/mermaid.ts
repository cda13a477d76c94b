import type { Plan, Step } from './plan.ts';
import { childrenOf } from './steps.ts';

/** Everything that could mean something to Mermaid, Markdown or HTML becomes an entity. */
function escape(text: string): string {
  return text
    .trim()
    .replace(/\s+/g, ' ')
    .replace(/["#&<>`%|\\*$]/g, (character) => `#${character.charCodeAt(0)};`);
}

function label({ id, name, kind }: Step): string {
  return `"${[...(name ? [name] : []), `${id} (${kind})`].map(escape).join('<br/>')}"`;
}

function edges(plan: Plan, nodeOf: (id: string) => string): string[] {
  return plan.steps.flatMap(({ id }, index) => {
    const { conditions, success, failure } = plan.routes[index]!;
    const from = nodeOf(id);
    const isOnlyWay = conditions.length === 0 && failure === null;
    return [
      ...conditions.map(({ on, to }) => `${from} -->|"${escape(on)}"| ${nodeOf(to)}`),
      ...(success === null ? [] : [`${from} -->${isOnlyWay ? '' : '|success|'} ${nodeOf(success)}`]),
      ...(failure === null ? [] : [`${from} -.->|failure| ${nodeOf(failure)}`]),
    ];
  });
}

const indented = (lines: string[]): string[] => lines.map((line) => `  ${line}`);

/** Words of Mermaid's own, which a node cannot be named. */
const RESERVED =
  /^(end|graph|flowchart|subgraph|direction|style|linkStyle|class|classDef|click|call|href|default|interpolate|_self|_blank|_parent|_top|acc(Title|Descr).*|[ox])$/i;

/** The graph as a Mermaid flowchart. Loop bodies and tasks are drawn inside their steps. */
export function toMermaid(plan: Plan): string {
  const taken = new Set<string>();
  const claim = (wish: string): string => {
    let node = wish.replaceAll('-', '_');
    while (taken.has(node) || RESERVED.test(node)) node += '_';
    taken.add(node);
    return node;
  };

  function draw(steps: Step[], prefix: string, graph?: Plan): string[] {
    const nodes = new Map(steps.map(({ id }) => [id, claim(prefix + id)]));
    const nodeOf = (id: string): string => nodes.get(id)!;
    const shapes = steps.flatMap((step) => {
      const node = nodeOf(step.id);
      if (step.spec.asksPerson) return `${node}{{${label(step)}}}`;
      if (!step.spec.children) return `${node}[${label(step)}]`;
      const children = childrenOf(step);
      const inside = draw(children.steps, `${node}_`, children.plan);
      return [`subgraph ${node}[${label(step)}]`, ...indented(inside), 'end'];
    });
    if (!graph) return [...shapes, ...steps.slice(1).map(({ id }, at) => `${nodeOf(steps[at]!.id)} --> ${nodeOf(id)}`)];
    const start = claim(`${prefix}start`);
    return [`${start}((start))`, ...shapes, `${start} --> ${nodeOf(graph.startsWith)}`, ...edges(graph, nodeOf)];
  }

  return ['flowchart TD', ...indented(draw(plan.steps, '', plan))].join('\n');
}
