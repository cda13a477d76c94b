import {
  defineKind,
  key,
  options,
  required,
  template,
  templatedValue,
  userSchema,
  withDefault,
  type StepOf,
} from '../../manifest/kind.ts';

export const feedback = defineKind({
  name: 'feedback',
  description: 'Waits for a person to approve, edit or refuse a value.',
  value: options('"feedback"', {
    value: required(templatedValue, 'The value to approve or edit. Strings in it are templates.', 'initial'),
    schema: withDefault(key(userSchema, 'What the value must satisfy. Default: inferred from the value.'), null),
    message: withDefault(key(template, 'What to tell the person who is asked.'), null),
  }),
  untimed: true,
  asksPerson: true,
});

export type FeedbackStep = StepOf<typeof feedback>;
