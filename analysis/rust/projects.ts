import { dirname, join } from 'node:path/posix';
import type { Dependency, ProjectKind } from '../analysis.ts';
import { unique } from '../collections.ts';
import type { DetectedProject } from '../ecosystem.ts';
import { dig, entriesAt, stringsAt, textAt, type Tree } from '../tree.ts';

const WEB_FRAMEWORKS = ['axum', 'actix-web', 'rocket', 'warp', 'tonic'];

export function libraryRoot(tree: Tree, manifest: string): string {
  return join(dirname(manifest), textAt(tree.settings(manifest), 'lib', 'path') ?? 'src/lib.rs');
}

function dependenciesOf(tree: Tree, manifest: string): Dependency[] {
  const settings = tree.settings(manifest);
  const tables = [settings, settings.workspace, ...entriesAt(settings, 'target').map(([, target]) => target)];
  return ['dependencies', 'build-dependencies', 'dev-dependencies'].flatMap((key) =>
    tables
      .flatMap((table) => entriesAt(table, key))
      .filter(([, detail]) => !dig(detail, 'path') && !dig(detail, 'workspace'))
      .map(([name, detail]) => ({
        name: textAt(detail, 'package') ?? name,
        version: textAt(detail) ?? textAt(detail, 'version'),
        development: key === 'dev-dependencies',
        manifest,
      })),
  );
}

function kindOf(programs: readonly string[], dependencies: readonly Dependency[]): ProjectKind {
  if (programs.length === 0) return 'library';
  const serves = dependencies.some(({ name, development }) => !development && WEB_FRAMEWORKS.includes(name));
  return serves ? 'web service' : 'command-line tool';
}

export function projects(tree: Tree): DetectedProject[] {
  return tree.named('Cargo.toml').map((file) => {
    const [settings, folder] = [tree.settings(file), dirname(file)];
    const declared = entriesAt(settings, 'bin').flatMap(([, program]) => stringsAt(program, 'path'));
    const programs = [
      ...['src/main.rs', ...declared].map((program) => join(folder, program)),
      ...tree.filesIn(join(folder, 'src/bin'), /\.rs$/),
    ].filter((program) => tree.has(program));
    const dependencies = dependenciesOf(tree, file);

    const scope = stringsAt(settings, 'workspace', 'members').length > 0 ? ' --workspace' : '';
    return {
      path: folder,
      name: textAt(settings, 'package', 'name'),
      kind: !settings.package && settings.workspace ? 'monorepo' : kindOf(programs, dependencies),
      package_manager: 'cargo',
      commands: {
        install: 'cargo fetch',
        build: `cargo build${scope}`,
        test: `cargo test${scope}`,
        lint: `cargo clippy${scope} -- -D warnings`,
      },
      test_framework: 'cargo test',
      entry_points: unique([libraryRoot(tree, file), ...programs].filter((entry) => tree.has(entry))),
      dependencies,
      leftovers: ['target/', ...(tree.closest(folder, 'Cargo.lock') ? [] : ['Cargo.lock'])],
    };
  });
}
