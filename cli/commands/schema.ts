import { manifestSchema } from '../../client/authoring.ts';
import type { Definition } from '../definition.ts';
import { jsonOption } from '../options.ts';
import { printJson } from '../terminal/output.ts';

export const definition: Definition = {
  summary: "Print the manifest's JSON Schema, for editors",
  examples: ['schema > capstan.schema.json'],
  define(command) {
    command.addOption(jsonOption()).action(() => printJson(manifestSchema()));
  },
};
