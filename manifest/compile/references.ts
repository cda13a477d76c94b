// Checks that templates parse, and that what they name exists where they are used.
import { own } from '../../common/json.ts';
import { nearest, suggest } from '../../common/suggest.ts';
import { analyze, GLOBALS, scriptInterpreter } from '../../template/index.ts';
import type { Template } from '../plan.ts';
import type { SourceFile } from '../problems.ts';
import { isTemplate } from '../steps.ts';
import { locator, type Node, type ScalarNode, scalarsIn } from '../yaml/nodes.ts';

type Analysis = ReturnType<typeof analyze>;
type Reference = Analysis['references'][number];

export interface Usage {
  script?: boolean;
  /** The step ids of the `for_each` bodies around the template. */
  bodies?: Set<string>[];
  /** Names that its step adds to the globals, each with its fields. */
  locals?: Record<string, string[]>;
  /** For a template that is rendered before any step: what it is, and the only globals it has. */
  early?: { subject: string; globals: string[] };
}

/** Known only once the whole manifest is read. */
export interface Names {
  /** Where they are declared. */
  file: SourceFile;
  inputs: Set<string>;
  steps: Set<string>;
  stepCount: number;
  /** The ids inside `for_each` bodies. */
  nested: Set<string>;
  repositories: Set<string>;
}

const KNOWN_GLOBALS = new Set<string>(GLOBALS);
const BY_STEP = ['outputs', 'errors', 'step_statuses'];
const NOT_A_TEMPLATE = 'To keep "{{ }}" as text, wrap it in {% raw %} and {% endraw %}.';

function unknown(what: string, key: string | number | undefined, known: Iterable<string>): string | undefined {
  const names = known instanceof Set ? (known as Set<string>) : new Set(known);
  if (key === undefined || names.has(String(key))) return undefined;
  return `Unknown ${what} "${key}". ${suggest(String(key), names)}`;
}

/** What a name that is no global was probably meant to be. */
function meaningOf(name: string, { inputs, steps }: Names): string | undefined {
  if (inputs.has(name)) return `inputs.${name}`;
  return steps.has(name) ? `outputs.${name}` : nearest(name, GLOBALS);
}

function globalFault(name: string, names: Names): string {
  const meant = meaningOf(name, names);
  if (!meant && /^(null|nil|none)$/i.test(name)) {
    return `Templates have no "${name}". Write "{% if value %}", or "| default(value=…)", which also replaces null.`;
  }
  const fix = meant ? `Did you mean "${meant}"?` : `Templates can use ${[...GLOBALS].join(', ')}. ${NOT_A_TEMPLATE}`;
  return `Unknown name "${name}" in a template. ${fix}`;
}

function stepFault(global: string, key: string | number | undefined, names: Names, usage: Usage): string | undefined {
  if (key === undefined || names.steps.has(String(key))) return undefined;
  if (/^-?\d+$/.test(String(key))) {
    if (Number(key) >= 0 && Number(key) < names.stepCount) return undefined;
    return `There is no step at position ${key}: positions go from 0 to ${names.stepCount - 1}. Use the step's id.`;
  }
  if (!names.nested.has(String(key))) return `Unknown step "${key}". ${names.file.suggest(String(key), names.steps)}`;
  const isInside = global === 'outputs' && usage.bodies?.some((ids) => ids.has(String(key)));
  const fix = isInside ? `Use "for_each.outputs.${key}".` : `Use the id of the for_each step itself.`;
  return `"${key}" is a step in a for_each body, so "${global}" does not have it. ${fix}`;
}

function loopFault([, key, id]: Reference['path'], { bodies = [] }: Usage): string | undefined {
  if (bodies.length === 0) {
    return '"for_each" exists only in the body of a for_each step. Move this inside the "for_each" map, or use "outputs".';
  }
  if (key === 'index') return 'Unknown field of for_each "index". Did you mean "idx"?';
  if (key !== 'outputs') return unknown('field of for_each', key, ['value', 'idx', 'outputs', 'note']);
  const ids = bodies.flatMap((body) => [...body]);
  return unknown('step of this body', id, ids);
}

function faultOf({ path }: Reference, usage: Usage, names: Names): string | undefined {
  const [root, key, field] = path;
  const global = String(root);
  const fields = own(usage.locals ?? {}, global);
  if (fields) return unknown(`field of ${global}`, key, fields);
  if (!KNOWN_GLOBALS.has(global)) return globalFault(global, names);
  if (usage.early && !usage.early.globals.includes(global)) {
    const { subject, globals } = usage.early;
    return `${subject} is rendered before any step runs, so it cannot use "${global}". Use only ${globals.join(', ')}.`;
  }
  if (BY_STEP.includes(global)) return stepFault(global, key, names, usage);
  switch (global) {
    case 'inputs': {
      if (key === undefined || names.inputs.has(String(key))) return undefined;
      const choices = names.inputs.size > 0 ? ` ${names.file.suggest(String(key), names.inputs)}` : '';
      return `Unknown input "${key}".${choices} A new one must be declared under "inputs".`;
    }
    case 'for_each':
      return loopFault(path, usage);
    case 'repositories':
      return (
        unknown('repository', key, names.repositories) ?? unknown('field of a repository', field, ['name', 'path'])
      );
    case 'task_run':
      return unknown('field of task_run', key, ['id', 'started_at']);
    default:
      return undefined;
  }
}

interface Finding {
  level: 'error' | 'warn';
  offset: number;
  message: string;
}

function examine(source: Template, usage: Usage, names: Names): Finding[] {
  const { problems, references } = analyze(source, { script: usage.script ?? false });
  const findings = problems.map(({ offset, message }): Finding => ({ level: 'error', offset, message }));
  for (const reference of references) {
    const message = faultOf(reference, usage, names);
    if (message === undefined) continue;
    // Asking whether a name of one's own is defined is fair, as in Tera. A slip for a global is not.
    const isAsking = reference.guarded && meaningOf(String(reference.path[0]), names) === undefined;
    findings.push({ level: isAsking ? 'warn' : 'error', offset: reference.offset, message });
  }
  if (usage.script && references[0] && scriptInterpreter(source)?.isShell === false) {
    const message = 'This script is not for a shell, so values are pasted into it as code. Pass them through "env".';
    findings.push({ level: 'warn', offset: references[0].offset, message });
  }
  return findings.sort((a, b) => a.offset - b.offset);
}

/** Collects a file's templates while it is read, since they may name steps that come later. */
export class References {
  readonly #uses: { node: ScalarNode; usage: Usage }[] = [];
  readonly #locals = new Map<ScalarNode, Usage['locals']>();
  readonly nested = new Set<string>();

  constructor(private readonly file: SourceFile) {}

  template(node: ScalarNode, usage: Usage): Template;
  template(node: ScalarNode | undefined, usage: Usage): Template | null;
  template(node: ScalarNode | undefined, usage: Usage): Template | null {
    if (!node) return null;
    if (isTemplate(node.text) || (usage.script && node.text.includes('%{'))) this.#uses.push({ node, usage });
    return node.text;
  }

  /** Every string in a value is a template. */
  within(node: Node, usage: Usage): void {
    for (const scalar of scalarsIn(node)) this.template(scalar, usage);
  }

  /** Lets the templates in a value use one more name. */
  offer(node: Node, name: string, fields: string[]): void {
    for (const scalar of scalarsIn(node)) this.#locals.set(scalar, { [name]: fields });
  }

  check(names: Names): void {
    for (const { node, usage } of this.#uses) {
      const placeOf = locator(node, this.file.text);
      for (const { level, offset, message } of examine(node.text, { ...usage, locals: this.#locals.get(node) }, names))
        this.file[level](placeOf(offset), message);
    }
  }
}
