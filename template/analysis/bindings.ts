// What is known about names at a place in a template, without running it.
import type { Expression, NodeOf, Path, Statement } from '../syntax/ast.ts';

/** `possible` is a name set in a branch, or on an earlier turn of a loop. `loop` is the loop's own variable. */
type Binding = 'certain' | 'possible' | 'loop';

/** The local names of the top level or of one macro. */
export class Locals {
  /** The outermost frame, then one for each enclosing loop. */
  readonly #frames: Map<string, Binding>[];
  /** Names that the current branch made certain, which are only possible after it. */
  #madeCertain: [Map<string, Binding>, string][] = [];

  constructor(parameters: Iterable<string> = []) {
    this.#frames = [new Map([...parameters].map((name) => [name, 'certain']))];
  }

  bindingOf(name: string): Binding | undefined {
    const bindings = this.#frames.map((frame) => frame.get(name));
    return bindings.findLast((binding) => binding && binding !== 'possible') ?? bindings.find(Boolean);
  }

  bind(name: string, isGlobal: boolean): void {
    const frame = this.#frames.at(isGlobal ? 0 : -1)!;
    if (frame.get(name) !== 'certain') this.#madeCertain.push([frame, name]);
    frame.set(name, 'certain');
  }

  /** Visits code that may not run. */
  perhaps(visit: () => unknown): void {
    const outer = this.#madeCertain;
    this.#madeCertain = [];
    visit();
    for (const [frame, name] of this.#madeCertain) frame.set(name, 'possible');
    this.#madeCertain = outer;
  }

  inLoop(loop: NodeOf<'For'>, visit: () => void): void {
    const outermost = this.#frames[0]!;
    for (const name of globalAssignments(loop.body)) if (!outermost.has(name)) outermost.set(name, 'possible');
    const frame = new Map<string, Binding>([['loop', 'loop']]);
    this.#frames.push(frame.set(loop.name, 'certain').set(loop.key ?? loop.name, 'certain'));
    this.perhaps(visit);
    this.#frames.pop();
  }
}

function globalAssignments(node: Statement | null | undefined): string[] {
  if (!node) return [];
  if (node.typename === 'Set') return node.isGlobal ? [node.name] : [];
  if (node.typename === 'NodeList') return node.children.flatMap(globalAssignments);
  return ['body' in node ? node.body : null, 'else_' in node ? node.else_ : null].flatMap(globalAssignments);
}

/** A path up to its first key that depends on data. */
export function staticPath(node: Path): (string | number)[] {
  let shortest = node;
  while (shortest.difference) shortest = shortest.difference.left;
  const keys = node.difference ? shortest.keys.slice(0, -1) : node.keys;
  const path: (string | number)[] = [node.root];
  for (const key of keys) {
    if (typeof key === 'object') break;
    path.push(key);
  }
  return path;
}

/** The paths that must be defined when `condition` has the given outcome. */
export function provenPaths(condition: Expression, outcome: boolean): (string | number)[][] {
  switch (condition.typename) {
    case 'Located':
      return provenPaths(condition.value, outcome);
    case 'Not':
      return provenPaths(condition.target, !outcome);
    case 'And':
    case 'Or':
      if (outcome !== (condition.typename === 'And')) return [];
      return [...provenPaths(condition.left, outcome), ...provenPaths(condition.right, outcome)];
    case 'Test': {
      const path = staticPath(condition.target);
      const proves = condition.name === (outcome === condition.negated ? 'undefined' : 'defined');
      return proves && path.length > condition.target.keys.length ? [path] : [];
    }
    default:
      return [];
  }
}
