import type { Analysis } from './analysis.ts';
import { abridged, clipped, counted } from './wording.ts';

/** A few lines for a coding agent's first message. Empty where nothing is known. */
export function summarize(analysis: Analysis): string {
  const { name, kind, languages, package_manager, commands, entry_points, test_layout: tests, modules } = analysis;
  const needed = [
    ...new Set(analysis.dependencies.filter(({ development }) => !development).map((entry) => entry.name)),
  ];
  const facts: [string, string | null][] = [
    ['Project', [name, kind, package_manager && `managed with ${package_manager}`].filter(Boolean).join(', ')],
    [
      'Languages',
      abridged(
        languages.map((language) => `${language.name} (${counted(language.files, 'file')})`),
        5,
      ),
    ],
    ['Install', commands.install],
    ['Build', commands.build],
    ['Test', commands.test],
    ['Lint', commands.lint],
    ['Entry points', abridged(entry_points, 5)],
    ['Depends on', abridged(needed, 10)],
    ['Tests', tests.files > 0 ? describeTests(tests) : null],
    ['Modules', modules.length > 0 ? `${modules.length}, of which ${analysis.untested.length} untested` : null],
  ];
  return facts.flatMap(([label, fact]) => (fact ? [`${label}: ${clipped(fact, 300)}`] : [])).join('\n');
}

function describeTests({ files, framework, folders, patterns }: Analysis['test_layout']): string {
  const where = folders.length > 0 ? ` in ${abridged(folders, 3)}` : '';
  return `${counted(files, 'file')}${where} (${abridged(patterns, 3)})${framework ? `, run by ${framework}` : ''}`;
}
