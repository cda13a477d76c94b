import { defineKind, options, required, template, type StepOf } from '../../manifest/kind.ts';

export const saveArtifact = defineKind({
  name: 'save_artifact',
  description: 'Keeps a text with the run.',
  value: options('"save_artifact"', {
    name: required(template, "The artifact's title."),
    content: required(template, 'The text to keep.'),
  }),
});

export type SaveArtifactStep = StepOf<typeof saveArtifact>;
