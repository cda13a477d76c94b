import { inherit } from '../../manifest/compile/settings.ts';
import { compileStep, compileSteps, idOf } from '../../manifest/compile/steps.ts';
import { exactlyOne, type Fields, record } from '../../manifest/format/record.ts';
import {
  anyMap,
  anything,
  choice,
  count,
  deferred,
  either,
  flag,
  list,
  read,
  type Shape,
  text,
} from '../../manifest/format/shapes.ts';
import type { StepFormat, WrittenStep } from '../../manifest/format/steps.ts';
import {
  compileKeys,
  type Context,
  defineKind,
  field,
  hint,
  key,
  type StepOf,
  templatedValue,
  type ValuesOf,
  withDefault,
} from '../../manifest/kind.ts';
import type { Step, StepSettings } from '../../manifest/plan.ts';
import { allSteps, isTemplate, outputInTemplates } from '../../manifest/steps.ts';
import { child, isNull, type Node } from '../../manifest/yaml/nodes.ts';

const items = { ...either(text, either(list(anything), anyMap)), parse: (node: Node) => node };

const globs = { ...either(text, list(text)), parse: items.parse };

const KEYS = {
  from: key({ ...templatedValue, ...items }, 'The items: a list, or a template for an array.'),
  files: key(
    { ...templatedValue, ...globs },
    'In place of "from": the files that match a glob or a list of globs. One that starts with "!" leaves files out.',
  ),
  max_failures: key(count, 'With continue_on_error: after this many failures no item starts, and the run fails.'),
  parallel: withDefault(key(flag, 'Run items at the same time, each in a checkout of its own. Default: true.'), true),
  concurrency: withDefault(key(count, 'The most items in flight. Default: 4.'), 4),
  on_overlap: key(
    choice(['rerun', 'merge', 'fail']),
    'What to do when items changed the same file. Default: merge with an agent in the body, else rerun.',
  ),
};

const STEPS = key(
  list(deferred('step')),
  "A body of several steps, run in order. The last one's output is the item's.",
);

type WrittenLoop = Fields<typeof KEYS & { steps: typeof STEPS }> & WrittenStep;

export interface Loop extends ValuesOf<typeof KEYS> {
  on_overlap: 'rerun' | 'merge' | 'fail';
  /** The body, however it was written. */
  steps: Step[];
}

/** Beside its own keys the map may have a step's, which are then the body. */
function loopShape({ keys, hints, kindNames }: StepFormat): Shape<WrittenLoop> {
  return record(
    '"for_each"',
    { ...KEYS, steps: STEPS, ...keys },
    { hints, schema: { allOf: [exactlyOne(['from', 'files']), exactlyOne(['steps', ...kindNames])] } },
  );
}

const OF_ONE_STEP = ['id', 'name', 'timeout', 'retry', 'max_visits', 'commit'];

/** A body written directly in the map goes by the loop's id, unless it has one of its own. */
function compileBody(loop: WrittenLoop, loopId: string, context: Context): Step[] {
  const { file, bodies, format } = context;
  if (!loop.keys.has('steps')) {
    const id = idOf(loop, loopId);
    bodies.at(-1)!.add(id);
    if (!format.kindNames.some((name) => loop.keys.has(name))) {
      file.error(loop.node, `This for_each has no body. Give it "steps", or one of ${format.kindNames.join(', ')}.`);
      return [];
    }
    const step = context.admitStep(loop.node) && compileStep({ ...loop, continue_on_error: false }, id, context);
    return step ? [step] : [];
  }
  for (const name of [...OF_ONE_STEP, ...format.kindNames]) {
    const key = loop.keys.get(name);
    if (key) file.error(key, `"${name}" cannot stand beside "steps". Move it to a step in that list.`);
  }
  const list = child(loop.node, 'steps');
  if (list && (list.kind === 'list' ? list.items.length === 0 : isNull(list)))
    file.error(loop.keys.get('steps')!, '"steps" is empty. Add a step.');
  return compileSteps(loop.steps ?? [], { ...context, inherited: inherit(loop, context) }).steps;
}

/** Parallel items do not have one another's commits, so on one branch each would replace the last. */
function checkPullRequests(body: Step[], written: WrittenLoop, { file }: Context): void {
  for (const step of allSteps({ steps: body })) {
    // In another manifest the item arrives as an input.
    const perItem = body.includes(step) ? /\bfor_each\b/ : /\b(for_each|inputs)\b/;
    if (step.spec.proposes?.(step).some(({ branch = '' }) => !isTemplate(branch) || !perItem.test(branch)))
      file.laterError(
        written.keys.get('parallel') ?? written.node,
        `Step "${step.id}" opens a pull request in a parallel loop, where the items would overwrite each other. Put it after the loop, or give each item its own "branch".`,
      );
  }
}

function compileLoop(node: Node, context: Context, step: StepSettings): Loop | undefined {
  const written = read(loopShape(context.format), node, '"for_each"', context.file);
  if (!written) return undefined;
  const values = compileKeys(KEYS, written, context, step);
  const ids = new Set<string>();
  const steps = compileBody(written, step.id, { ...context, bodies: [...context.bodies, ids] });
  for (const id of ids) context.references.nested.add(id);
  if (written.continue_on_error) step.continueOnError = true;
  const { file } = context;
  if (written.from && written.files)
    file.error(written.keys.get('files')!, 'A for_each has "from" or "files", not both. Keep one.');
  if (!written.from && !written.files)
    file.error(
      written.keys.get('from') ?? written.node,
      '"for_each" is missing key "from". Give it a list of items, or a glob in "files".',
    );
  if (written.max_failures && !step.continueOnError)
    file.warn(
      written.keys.get('max_failures')!,
      '"max_failures" does nothing here, as the first failure stops the loop. Add "continue_on_error: true".',
    );
  if (values?.parallel) checkPullRequests(steps, written, context);
  const hasAgent = allSteps({ steps }).some(({ kind }) => kind === 'agent');
  return values && { ...values, steps, on_overlap: values.on_overlap ?? (hasAgent ? 'merge' : 'rerun') };
}

export const forEach = defineKind({
  name: 'for_each',
  description: 'Runs a body for each item of an array. The output is an array.',
  value: field(deferred('for_each'), compileLoop),
  definition: (format) => loopShape(format).schema,
  hints: hint(Object.keys(KEYS), 'It belongs inside "for_each".'),
  untimed: true,
  children: (step) => step.for_each.steps,
  inTemplates: (step, output) =>
    Array.isArray(output) ? output.map((item) => outputInTemplates(step.for_each.steps.at(-1)!, item)) : output,
});

export type ForEachStep = StepOf<typeof forEach>;
