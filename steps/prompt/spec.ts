// Two kinds that differ only in whether the reply has a schema.
import {
  defineKind,
  key,
  options,
  required,
  template,
  userSchema,
  withDefault,
  type StepOf,
} from '../../manifest/kind.ts';
import type { Needs, Plan } from '../../manifest/plan.ts';

const needs = (_: unknown, { model }: Plan): Needs => ({ model: { name: model, fast: true } });

export const prompt = defineKind({
  name: 'prompt',
  description: "One call to the fast model. The output is the model's reply.",
  value: template,
  callsModel: true,
  needs,
});

export const structuredPrompt = defineKind({
  name: 'structured_prompt',
  description: 'One call to the fast model, whose reply satisfies a schema.',
  value: options('"structured_prompt"', {
    prompt: required(template, 'What to ask the model.'),
    returns: withDefault(key(userSchema, 'What the reply must satisfy. Default: string.', 'schema'), {
      type: 'string',
    }),
  }),
  callsModel: true,
  needs,
});

export type PromptStep = StepOf<typeof prompt> | StepOf<typeof structuredPrompt>;
