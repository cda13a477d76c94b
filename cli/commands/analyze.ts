import { type Analysis, analyze } from '../../client/index.ts';
import { shellWord } from '../../common/shell-word.ts';
import type { Definition, JsonFlag } from '../options.ts';
import { report } from '../terminal/output.ts';
import { screen } from '../terminal/screen.ts';
import { errorStyle, type Style } from '../terminal/style.ts';
import { labelled, table } from '../terminal/table.ts';
import { indent, oneLine } from '../terminal/text.ts';
import { count, number } from '../views/format.ts';
import { activeView } from '../views/steps.ts';

async function describe(pathOrUrl: string | undefined, flags: JsonFlag): Promise<void> {
  const active = { title: 'Reading the code', since: Date.now(), items: null, output: [] };
  screen.animate(() => activeView(active, Date.now(), errorStyle));
  await report(flags, await analyze(pathOrUrl).finally(() => screen.settle()), analysisView);
}

export const analyzeCommand: Definition = {
  summary: 'Say what a codebase is, and what could be done to it',
  details: "It needs no model. With --json it gives each module's public names, imports and tests, for a for_each.",
  examples: ['analyze', 'analyze ../api --json | jq .order'],
  define(command) {
    command.argument('[path-or-url]', 'a folder or a repository; by default the one around here').action(describe);
  },
};

const LISTED = 5;

/** The first few, and how many more there are. */
function some(names: string[]): string {
  const more = names.length - LISTED;
  return names.slice(0, LISTED).join(', ') + (more > 0 ? ` and ${number(more)} more` : '');
}

function overview(analysis: Analysis, style: Style): string[] {
  const { languages, dependencies, modules, untested, cycles, projects, test_layout: tests } = analysis;
  const testFacts = [count(tests.files, 'file'), tests.folders[0] && `in ${some(tests.folders)}`];
  const moduleFacts = [number(modules.length), untested.length > 0 && `${number(untested.length)} with no test`];
  return labelled(style, [
    ['Languages', languages.map(({ name, files }) => `${name} (${count(files, 'file')})`).join(', ') || 'none found'],
    ['Packages', projects.length > 1 ? some(projects.map(({ path }) => path)) : null],
    ['Package manager', analysis.package_manager],
    ['Dependencies', some([...new Set(dependencies.map(({ name }) => name))])],
    ['Entry points', some(analysis.entry_points)],
    ['Modules', [...moduleFacts, cycles.length > 0 && count(cycles.length, 'import cycle')].filter(Boolean).join(', ')],
    ['Leaves first', some(analysis.order)],
    ['Tests', tests.files > 0 ? testFacts.filter(Boolean).join(' ') : 'none found'],
    ['Test framework', tests.framework],
  ]);
}

function analysisView(analysis: Analysis, style: Style): string[] {
  const { name, kind, commands, suggestions, warnings } = analysis;
  const section = (title: string, lines: string[]): string[] =>
    lines.length > 0 ? ['', style.bold(title), ...indent(lines)] : [];
  const offers = suggestions.flatMap(({ recipe, evidence }) => [
    oneLine(evidence),
    `  ${style.cyan(`capstan init ${shellWord(recipe)}`)}`,
  ]);
  const skipped = warnings.slice(0, LISTED).map(({ path, message }) => [path, message]);
  const more = warnings.length > LISTED ? [`and ${number(warnings.length - LISTED)} more, which --json lists`] : [];
  return [
    style.bold(oneLine(name ?? 'This codebase')) + (kind ? ` (${kind})` : ''),
    ...indent(overview(analysis, style)),
    ...section('Commands', labelled(style, Object.entries({ ...commands }))),
    ...section('Warnings', [...table(style, skipped, { whole: true }), ...more]),
    ...section('What could be done', offers),
  ];
}
