import type { Json } from '../../common/json.ts';
import { choice, count, either, flag, list, type Shape, text } from '../../manifest/format/shapes.ts';
import { type Context, defineKind, field, key, options, required, type StepOf, template } from '../../manifest/kind.ts';
import { isTemplate } from '../../manifest/steps.ts';
import { child, type Node, toJson } from '../../manifest/yaml/nodes.ts';

export const NO_PULL_REQUEST = { url: null, number: null, branch: null, pull_requests: [] };

/** The keys whose values are checked again once they are rendered. */
export const CHOICES = { by: ['codeowners', 'directory'], wait: ['checks', 'merged'] } as const;

/** A value of a shape, or a template that gives one. */
function orTemplate(shape: Shape<Json>) {
  const isDeferred = (node: Node): boolean => node.kind === 'scalar' && isTemplate(node.text);
  const templated = {
    ...text,
    fits: isDeferred,
    expects: 'a template',
    schema: { type: 'string', pattern: '\\{[{%]' },
  };
  return field(either(templated, shape), (value, context, step): Json | undefined =>
    typeof value === 'object'
      ? template.compile(value as Parameters<typeof template.compile>[0], context, step)
      : value,
  );
}

const names = field(
  { ...either(text, list(text)), parse: (node: Node) => node },
  (node: Node, { references, bodies }) => {
    references.within(node, { bodies });
    return toJson(node);
  },
);

const split = options('"split"', {
  by: required(orTemplate(choice(CHOICES.by)), 'What makes a group: the same owners, or the same folder.'),
  max_files: key(orTemplate(count), "The most files in one pull request. One item's change is never divided."),
});

const KEYS = {
  title: required(template, 'One line that says what the change does.'),
  body: key(template, 'The description, in Markdown.'),
  draft: key(orTemplate(flag), 'Whether it is a draft.'),
  labels: key(names, 'Labels to add.'),
  reviewers: key(names, 'Who is asked to review it: users, or teams as org/team.'),
  branch: key(template, 'The branch to push to. A later run that names it updates its open pull request.'),
  base: key(template, 'The branch to merge into. Default: the one that the run started on.'),
  split: key(split, 'Opens one pull request for each group of files.'),
  wait: key(orTemplate(choice(CHOICES.wait)), 'Waits until its checks pass, or until it is merged.'),
};

/** These are rendered for each group of a split. */
export const OF_A_GROUP = ['title', 'body', 'draft', 'labels', 'reviewers'] as const;

const fields = options('"pull_request"', KEYS);

function offerGroup(node: Node, { references }: Context): void {
  if (!child(node, 'split')) return;
  for (const value of OF_A_GROUP.flatMap((name) => child(node, name) ?? []))
    references.offer(value, 'group', ['name', 'files', 'owners']);
}

export const pullRequest = defineKind({
  name: 'pull_request',
  description: 'Opens or updates a pull request, with no model. The output is {url, number, branch, pull_requests}.',
  value: field(fields, (written, context, step) => {
    offerGroup(written.node, context);
    if (context.bodies.length > 0 && written.split)
      context.file.error(
        written.keys.get('split')!,
        '"split" divides the work of a loop. Put this step after the loop.',
      );
    return fields.compile(written, context, step);
  }),
  untimed: true,
  proposes: ({ pull_request: { branch, base } }) => [{ branch, base }],
});

export type PullRequestStep = StepOf<typeof pullRequest>;
