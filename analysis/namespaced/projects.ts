// Maven, Gradle, .NET and Composer.
import { basename, dirname, extname, join } from 'node:path/posix';
import { isObject } from '../../common/json.ts';
import { shellWord } from '../../common/shell-word.ts';
import type { Dependency } from '../analysis.ts';
import { unique } from '../collections.ts';
import type { DetectedProject, Source } from '../ecosystem.ts';
import { isAuxiliary } from '../roles.ts';
import { entriesAt, isInside, stringsAt, type Tree, upwards } from '../tree.ts';

type Sources = ReadonlyMap<string, Source>;

const element = (xml: string, name: string): string | undefined =>
  new RegExp(`<${name}>\\s*([^<]*?)\\s*<`).exec(xml)?.[1];

/** What follows from a project's folder and its build files' text. */
function common(
  path: string,
  text: string,
  sources: Sources,
): Pick<DetectedProject, 'path' | 'kind' | 'entry_points' | 'test_framework'> {
  const programs = [...sources.values()].filter(
    (source) => source.main && source.role === 'module' && isInside(source.path, path) && !isAuxiliary(source.path),
  );
  const serves =
    /spring-boot-starter-web|quarkus|ktor-server|Sdk\.Web|laravel\/framework|symfony\/framework-bundle/.test(text);
  return {
    path,
    kind: serves ? 'web service' : programs.length > 0 ? 'command-line tool' : 'library',
    entry_points: programs.map((source) => source.path),
    test_framework: /kotest|testng|junit|xunit|nunit|mstest|pest(?=php)|phpunit/i.exec(text)?.[0].toLowerCase() ?? null,
  };
}

function maven(tree: Tree, manifest: string, sources: Sources): DetectedProject {
  const [path, xml] = [dirname(manifest), tree.text(manifest).replace(/<!--[^]*?-->/g, '')];
  const own = xml.replace(/<(parent|dependencyManagement|build|profiles|reporting)>[^]*?<\/\1>/g, '');
  const mvn = `${tree.has(path, 'mvnw') ? './mvnw' : 'mvn'} -B`;
  const lint = /spotless-maven/.test(xml) ? 'spotless:check' : /maven-checkstyle/.test(xml) ? 'checkstyle:check' : null;
  return {
    ...common(path, xml, sources),
    name: element(own, 'artifactId') ?? null,
    package_manager: 'maven',
    commands: {
      install: null,
      build: `${mvn} package -DskipTests`,
      test: `${mvn} test`,
      lint: lint && `${mvn} ${lint}`,
    },
    dependencies: (own.match(/<dependency>[^]*?<\/dependency>/g) ?? []).map((entry) => ({
      name: `${element(entry, 'groupId')}:${element(entry, 'artifactId')}`,
      version: (element(entry, 'version') ?? '*').replace(
        /\$\{([\w.-]+)\}/,
        (whole, name: string) => element(xml, name) ?? whole,
      ),
      development: element(entry, 'scope') === 'test',
      manifest,
    })),
    leftovers: ['target/'],
  };
}

/** A build file's text, with each `libs.NAME` written out as its version catalog has it. */
function withCatalog(tree: Tree, manifest: string): string {
  const file = 'gradle/libs.versions.toml';
  const folder = upwards(dirname(manifest)).find((each) => tree.has(each, file));
  const catalog = folder === undefined ? {} : tree.settings(folder, file);
  const libraries = new Map(entriesAt(catalog, 'libraries').map(([key, entry]) => [key.replace(/[-_]/g, '.'), entry]));
  return tree.text(manifest).replace(/\blibs\.([\w.]+)/g, (whole, key: string) => {
    const entry = libraries.get(key);
    if (!isObject(entry)) return typeof entry === 'string' ? `"${entry}"` : whole;
    const [ref] = stringsAt(entry, 'version', 'ref');
    const version = ref === undefined ? stringsAt(entry, 'version') : stringsAt(catalog, 'versions', ref);
    return `"${[...['module', 'group', 'name'].flatMap((part) => stringsAt(entry, part)), ...version.slice(0, 1)].join(':')}"`;
  });
}

function gradle(tree: Tree, path: string, sources: Sources): DetectedProject {
  const files = tree.filesIn(path, /^(build|settings)\.gradle(\.kts)?$/);
  const text = files.map((file) => tree.text(file)).join('\n');
  const command = tree.has(path, 'gradlew') ? './gradlew' : 'gradle';
  const lint = Object.entries({ spotless: 'spotlessCheck', ktlint: 'ktlintCheck', detekt: 'detekt' }).find(([plugin]) =>
    text.includes(plugin),
  );
  const inside = tree.named('build.gradle', 'build.gradle.kts').filter((file) => isInside(file, path));
  // A Kotlin Multiplatform project has no task "test", and its other platforms need their own tools.
  const platforms = inside
    .map((file) => tree.text(file))
    .filter((each) => /plugins\s*\{[^}]*multiplatform/i.test(each));
  const isOnJvm = platforms.some((each) => /\bjvm\s*[({]/.test(each));
  const hasPlainTests = tree.paths.some((file) => isInside(file, path) && /(^|\/)src\/test\//.test(file));
  const tasks =
    platforms.length === 0 ? ['test'] : [hasPlainTests ? 'test' : [], isOnJvm ? 'jvmTest' : 'allTests'].flat();
  const declared = (manifest: string): Dependency[] =>
    [
      ...withCatalog(tree, manifest).matchAll(
        /^\s*(\w*(?:mplementation|api|Only))\W+([\w.-]+:[\w.-]+)(?::([^'"]+))?['"]/gm,
      ),
    ].map(([, scope, name, version = '*']) => ({
      name: name!,
      version,
      development: scope!.startsWith('test'),
      manifest,
    }));
  return {
    ...common(path, text, sources),
    name: /rootProject\.name\s*=\s*['"]([^'"]+)/.exec(text)?.[1] ?? null,
    package_manager: 'gradle',
    commands: {
      install: null,
      build: `${command} assemble`,
      test: `${command} ${tasks.join(' ')}`,
      lint: lint ? `${command} ${lint[1]}` : null,
    },
    dependencies: files.flatMap(declared),
    leftovers: unique([
      '.gradle/',
      '.kotlin/',
      '/build/',
      '/*/build/',
      ...inside.map((file) => join('/', file, '../build/')).filter((folder) => folder.split('/').length > 4),
    ]),
  };
}

export function jvmProjects(tree: Tree, sources: Sources): DetectedProject[] {
  const gradleFiles = tree.named('build.gradle', 'build.gradle.kts', 'settings.gradle', 'settings.gradle.kts');
  const gradleFolders = unique(gradleFiles.map((file) => dirname(file))).filter((path) => !tree.has(path, 'pom.xml'));
  return [
    ...tree.named('pom.xml').map((file) => maven(tree, file, sources)),
    ...gradleFolders.map((path) => gradle(tree, path, sources)),
  ];
}

/** A solution stands for the projects that it lists. */
export function dotnetProjects(tree: Tree, sources: Sources): DetectedProject[] {
  const solutions = tree.paths.filter((file) => /\.slnx?$/.test(file));
  const projects = tree.paths.filter((file) => file.endsWith('.csproj'));
  const tops = projects.length > 0 && solutions.length > 0 ? solutions : projects;
  return [...new Map(tops.map((file) => [dirname(file), file]))].map(([path, file]) => {
    const members = projects.filter((other) => other === file || tree.text(file).includes(basename(other)));
    const shared = common(path, members.map((member) => tree.text(member)).join('\n'), sources);
    const on = (verb: string): string => `dotnet ${verb} ${shellWord(basename(file))}`;
    return {
      ...shared,
      name: basename(file, extname(file)),
      package_manager: 'dotnet',
      commands: {
        install: on('restore'),
        build: on('build'),
        test: shared.test_framework || solutions.length > 0 ? on('test') : null,
        lint: null,
      },
      dependencies: members.flatMap((manifest) =>
        [...tree.text(manifest).matchAll(/<PackageReference\s+Include="([^"]+)"(?:\s+Version="([^"]+)")?/g)].map(
          ([, name, version = '*']) => ({
            name: name!,
            version,
            development: /test/i.test(basename(manifest)),
            manifest,
          }),
        ),
      ),
      leftovers: ['**/bin/Debug/', '**/bin/Release/', 'obj/'],
    };
  });
}

export function composerProjects(tree: Tree, sources: Sources): DetectedProject[] {
  return tree.named('composer.json').map((manifest) => {
    const settings = tree.settings(manifest);
    const entriesOf = (key: string): [string, unknown][] =>
      isObject(settings[key]) ? Object.entries(settings[key]) : [];
    const dependencies = ['require', 'require-dev'].flatMap((key) =>
      entriesOf(key)
        .filter(([name]) => name.includes('/'))
        .map(([name, version]) => ({ name, version: String(version), development: key !== 'require', manifest })),
    );
    const command = (script: string, ...tools: [name: string, run: string][]): string | null => {
      if (entriesOf('scripts').some(([name]) => name === script)) return `composer run-script ${script}`;
      const tool = tools.find(([name]) => dependencies.some((dependency) => dependency.name === name));
      return tool ? `vendor/bin/${tool[1]}` : null;
    };
    return {
      ...common(dirname(manifest), tree.text(manifest), sources),
      name: typeof settings.name === 'string' ? settings.name : null,
      package_manager: 'composer',
      commands: {
        install: 'composer install --no-interaction',
        build: null,
        test: command('test', ['pestphp/pest', 'pest'], ['phpunit/phpunit', 'phpunit']),
        lint: command('lint', ['phpstan/phpstan', 'phpstan analyse'], ['squizlabs/php_codesniffer', 'phpcs']),
      },
      dependencies,
      leftovers: ['vendor/', '.phpunit.result.cache', '.phpunit.cache/'],
    };
  });
}
