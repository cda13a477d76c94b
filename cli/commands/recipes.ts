import { recipes, type Recipe } from '../../client/index.ts';
import type { Definition } from '../definition.ts';
import { jsonOption, type JsonFlag } from '../options.ts';
import { report } from '../terminal/output.ts';
import type { Style } from '../terminal/style.ts';
import { oneLine } from '../terminal/text.ts';
import { offersView } from '../views/next.ts';

function recipesView(catalog: Recipe[], style: Style): string[] {
  return [
    ...catalog.flatMap(({ name, description }) => [style.bold(name), `  ${oneLine(description)}`]),
    ...offersView([['capstan init RECIPE', 'write one, fitted to this repository']], style),
  ];
}

export const definition: Definition = {
  summary: 'List the ready-made manifests',
  examples: ['recipes'],
  define(command) {
    command.addOption(jsonOption()).action((flags: JsonFlag) => report(flags, recipes(), recipesView));
  },
};
