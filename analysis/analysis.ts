// The shape of `capstan analyze --json`. Paths are relative to the analysed folder and use slashes.

export interface Analysis {
  name: string | null;
  kind: ProjectKind | null;
  /** Most used first. Test files count. */
  languages: { name: string; files: number }[];
  package_manager: string | null;
  /** Shell commands to run from the top folder. */
  commands: Commands;
  /** Ignore patterns for what those commands leave behind, such as `node_modules/`. */
  leftovers: string[];
  /** Every package in the folder: several in a monorepo. */
  projects: Project[];
  dependencies: Dependency[];
  entry_points: string[];
  test_layout: TestLayout;
  /** Source files other than tests, by path. */
  modules: Module[];
  /** Each module after those it imports, as far as cycles allow. */
  order: string[];
  /** `order` in waves: the modules of one wave do not import each other. */
  layers: string[][];
  /** Groups of modules that import each other. */
  cycles: string[][];
  /** Modules with behaviour of their own and no test, the most imported first. */
  untested: string[];
  /** Modules with a public name that has no comment, the most imported first. */
  undocumented: string[];
  suggestions: Suggestion[];
  /** Files that were left out or only partly understood. */
  warnings: Warning[];
}

export type ProjectKind =
  | 'library'
  | 'application'
  | 'command-line tool'
  | 'web application'
  | 'web service'
  | 'desktop application'
  | 'mobile application'
  | 'monorepo'
  | 'Shopify theme';

export interface Commands {
  install: string | null;
  build: string | null;
  test: string | null;
  lint: string | null;
}

export interface Project {
  /** Its folder; `.` for the top one. */
  path: string;
  name: string | null;
  kind: ProjectKind;
  package_manager: string | null;
  /** To run from its own folder. */
  commands: Commands;
  test_framework: string | null;
  entry_points: string[];
}

export interface Dependency {
  name: string;
  /** The requirement as declared. */
  version: string | null;
  development: boolean;
  /** The file that declares it. */
  manifest: string;
}

export interface TestLayout {
  framework: string | null;
  files: number;
  /** Where test files are, the fullest first. */
  folders: string[];
  /** How they are named, as in `*.test.ts`, the most used first. */
  patterns: string[];
}

export interface Module {
  path: string;
  language: string;
  lines: number;
  /** Public names, in the order written. */
  exports: string[];
  /** Public methods, as `Owner.name`. */
  methods: string[];
  imports: string[];
  /** Includes the module itself if it has inline tests. */
  tests: string[];
  /** Public functions and types with no comment. */
  undocumented: string[];
}

export interface Suggestion {
  recipe: string;
  evidence: string;
}

export interface Warning {
  path: string;
  message: string;
}
