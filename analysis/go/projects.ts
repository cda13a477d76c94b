import { dirname, relative } from 'node:path/posix';
import type { Dependency } from '../analysis.ts';
import type { DetectedProject, Source } from '../ecosystem.ts';
import { isAuxiliary } from '../roles.ts';
import type { Tree } from '../tree.ts';

export function modulePath(tree: Tree, file: string): string | null {
  return /^\s*module\s+"?([^\s"]+)/m.exec(tree.text(file))?.[1] ?? null;
}

function directDependencies(tree: Tree, manifest: string): Dependency[] {
  return [...tree.text(manifest).matchAll(/^\s*require\s*(?:\(([^]*?)^\s*\)|(.*))/gm)]
    .flatMap((match) => (match[1] ?? match[2]!).split('\n'))
    .flatMap((line) => {
      const [, name, version] = /^\s*"?([^\s"]+)"?\s+(v\S+)/.exec(line) ?? [];
      return name && version && !/\/\/\s*indirect/.test(line) ? [{ name, version, development: false, manifest }] : [];
    });
}

export function projects(tree: Tree, sources: ReadonlyMap<string, Source>): DetectedProject[] {
  const programs = [...sources.values()].filter(({ main, role }) => main && role === 'module');
  return tree.named('go.mod').map((file) => {
    const folder = dirname(file);
    const own = programs.filter(
      ({ path }) => tree.closest(dirname(path), 'go.mod') === file && !isAuxiliary(relative(folder, path)),
    );
    const serves = own.some(({ imports }) =>
      imports.some(({ from }) => /^net\/http$|gin-gonic|go-chi|labstack|gofiber|\/grpc$/.test(from)),
    );
    const golangci = tree.filesIn(folder, /^\.golangci\.\w+$/).length > 0;
    return {
      path: folder,
      name: modulePath(tree, file),
      kind: serves ? 'web service' : own.length > 0 ? 'command-line tool' : 'library',
      package_manager: 'go',
      commands: {
        install: 'go mod download',
        build: 'go build ./...',
        test: 'go test ./...',
        lint: golangci ? 'golangci-lint run' : 'go vet ./...',
      },
      test_framework: 'go test',
      entry_points: own.map(({ path }) => path),
      dependencies: directDependencies(tree, file),
      leftovers: [],
    };
  });
}
