import type { Analysis, Suggestion } from './analysis.ts';
import type { Source } from './ecosystem.ts';
import { isAuxiliary } from './roles.ts';
import { abridged, counted } from './wording.ts';

type Known = Omit<Analysis, 'suggestions'>;
type Evidence = (analysis: Known, modules: readonly Source[]) => string | false;

const have = (count: number): string => `${counted(count, 'module')} ${count === 1 ? 'has' : 'have'}`;

const migration: Evidence = (_, modules) => {
  const plain = modules.filter(({ language }) => language === 'JavaScript');
  const typed = modules.filter(({ language }) => language === 'TypeScript').length;
  if (plain.length > 0 && typed > 0)
    return `${counted(plain.length, 'module')} in JavaScript beside ${typed} in TypeScript`;
  const common = plain.filter(({ commonJs }) => commonJs).length;
  return common > 0 && `${have(common)} CommonJS exports`;
};

/** Each recipe, and what speaks for it. The more telling evidence comes first. */
const EVIDENCE: Record<string, Evidence> = {
  'refactor-theme': ({ kind, languages }) =>
    kind === 'Shopify theme' &&
    `a Shopify theme of ${counted(languages.find(({ name }) => name === 'Liquid')!.files, 'Liquid file')}`,
  'write-tests': ({ untested }) => untested.length > 0 && `${have(untested.length)} no test: ${abridged(untested, 3)}`,
  document: ({ undocumented }) =>
    undocumented.length > 0 &&
    `${have(undocumented.length)} public names with no comment: ${abridged(undocumented, 3)}`,
  migrate: migration,
  'fix-tests': ({ commands, test_layout: { files } }) =>
    files > 0 && commands.test !== null && `${counted(files, 'test file')} to keep passing under \`${commands.test}\``,
  'fix-lint': ({ commands }) => commands.lint !== null && `there is a linter to satisfy: \`${commands.lint}\``,
  'upgrade-dependency': ({ dependencies }) => {
    const names = [...new Set(dependencies.map(({ name }) => name))];
    return names.length > 0 && `${counted(names.length, 'dependency', 'dependencies')} declared: ${abridged(names, 3)}`;
  },
};

export function suggestionsFor(analysis: Known, sources: ReadonlyMap<string, Source>): Suggestion[] {
  const modules = [...sources.values()].filter(({ path, role }) => role === 'module' && !isAuxiliary(path));
  return Object.entries(EVIDENCE).flatMap(([recipe, find]) => {
    const evidence = find(analysis, modules);
    return evidence ? [{ recipe, evidence }] : [];
  });
}
