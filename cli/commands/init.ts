import path from 'node:path';
import { declaredInputs, init, readManifest, type Recipe, recipes } from '../../client/index.ts';
import { shellWord } from '../../common/shell-word.ts';
import type { Definition, JsonFlag } from '../options.ts';
import { report } from '../terminal/output.ts';
import type { Style } from '../terminal/style.ts';
import { oneLine, visible } from '../terminal/text.ts';
import { offersView } from '../views/next.ts';

async function write(
  recipe: string | undefined,
  flags: JsonFlag & { output?: string; force?: boolean },
): Promise<void> {
  const written = await init(recipe, { output: flags.output, force: flags.force });
  const inputs = declaredInputs(await readManifest(written.file));
  const open = inputs.filter(({ required, value }) => required && value === undefined);
  const file = shellWord(path.relative('.', written.file));
  const run = ['capstan run', file, ...open.map(({ name }) => `-i ${name}=...`)].join(' ');
  await report(flags, written, (_, style) => [
    `Wrote ${visible(file)}.`,
    ...offersView([[run, 'once you have read it']], style),
  ]);
}

export const initCommand: Definition = {
  summary: 'Write a manifest to start from',
  details: "The repository's own install, test and lint commands are filled in.",
  examples: ['init', 'init write-tests -o tasks/'],
  define(command) {
    command
      .argument('[recipe]', 'one from "capstan recipes"; by default a starter that needs no model')
      .option('-o, --output <file>', 'the file or folder to write to, instead of RECIPE.yaml here')
      .option('--force', 'replace a file that is there')
      .action(write);
  },
};

function recipesView(catalog: Recipe[], style: Style): string[] {
  return [
    ...catalog.flatMap(({ name, description }) => [style.bold(name), `  ${oneLine(description)}`]),
    ...offersView([['capstan init RECIPE', 'write one, fitted to this repository']], style),
  ];
}

export const recipesCommand: Definition = {
  summary: 'List the ready-made manifests',
  examples: ['recipes'],
  define: (command) => command.action((flags: JsonFlag) => report(flags, recipes(), recipesView)),
};
