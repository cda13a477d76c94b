import { basename, dirname, extname } from 'node:path/posix';
import type { TestLayout } from './analysis.ts';
import { indexBy, type Pace, tally, unique } from './collections.ts';
import type { Source } from './ecosystem.ts';
import type { ImportGraph } from './graph.ts';
import { languageOf } from './languages.ts';
import { subjectOf, testFolderOf } from './roles.ts';

const stemOf = (file: string): string => basename(file, extname(file));

/** The folders of a path, less those that only say what sort of code is in them. */
function placeOf(file: string): string {
  const generic = /^(\.|src|lib|app|tests?|specs?|__tests__|unit)$/;
  return dirname(file)
    .split('/')
    .filter((name) => !generic.test(name))
    .join('/');
}

/** The module that a test is named after: the one in the matching folder, or else the only one of that name. */
function namesakes(test: string, byStem: ReadonlyMap<string, Source[]>): string[] {
  const ecosystem = languageOf(test)?.parser?.ecosystem;
  const candidates = (byStem.get(subjectOf(test) ?? stemOf(test)) ?? [])
    .map(({ path }) => path)
    .filter((file) => languageOf(file)?.parser?.ecosystem === ecosystem);
  const alongside = candidates.filter((file) => placeOf(file) === placeOf(test));
  if (alongside.length > 0) return alongside;
  return candidates.length === 1 && testFolderOf(test) && extname(test) !== '.go' ? candidates : [];
}

/** Rails reaches a controller by its routes, from a request, system or integration test that is named for its resource. */
function controllersOf(test: string, sources: ReadonlyMap<string, Source>): string[] {
  const [, top, name] =
    /^(.*?)(?:spec|test)\/(?:requests|system|features|integration)\/(.+?)(?:_request|_controller)?_(?:spec|test)\.rb$/.exec(
      test,
    ) ?? [];
  return name
    ? [name, `${name}s`]
        .map((each) => `${top}app/controllers/${each}_controller.rb`)
        .filter((file) => sources.has(file))
    : [];
}

/** The tests of each module: those that import it, use its names through a re-export, or are named after it. */
export async function testsByModule(
  sources: ReadonlyMap<string, Source>,
  graph: ImportGraph,
  pace: Pace,
): Promise<Map<string, string[]>> {
  const byStem = indexBy(sources.values(), ({ path, role }) => (role === 'module' ? [stemOf(path)] : []));
  const covered = new Map<string, string[]>();
  for (const { path, role, inlineTests } of sources.values()) {
    await pace();
    if (role === 'module' && inlineTests) covered.set(path, [path]);
    if (role !== 'test') continue;
    const reached = unique([...graph.reachedBy(path), ...controllersOf(path, sources)]);
    const subject = subjectOf(path) ?? stemOf(path);
    covered.set(
      path,
      reached.some((file) => stemOf(file) === subject) ? reached : unique([...reached, ...namesakes(path, byStem)]),
    );
  }
  return indexBy(covered.keys(), (test) => covered.get(test)!);
}

export function testLayout(sources: ReadonlyMap<string, Source>, framework: string | null): TestLayout {
  const all = [...sources.values()];
  const tests = all.filter(({ role }) => role === 'test').map(({ path }) => path);
  const inline = all.filter(({ role, inlineTests }) => role === 'module' && inlineTests);
  const patternOf = (test: string): string => {
    const subject = subjectOf(test);
    const at = subject ? basename(test).indexOf(subject, basename(test).startsWith('test_') ? 5 : 0) : -1;
    return subject && at >= 0
      ? `${basename(test).slice(0, at)}*${basename(test).slice(at + subject.length)}`
      : `*${extname(test)}`;
  };
  return {
    framework,
    files: tests.length + inline.length,
    folders: tally(tests.map((test) => testFolderOf(test) ?? dirname(test))).map(([folder]) => folder),
    patterns: tally([...tests.map(patternOf), ...inline.map(() => 'inline #[test]')]).map(([pattern]) => pattern),
  };
}
