// What each language's folder provides: a parser's reading of a file, the way imports resolve, and its package files.
import type { SgNode } from '@ast-grep/napi';
import type { Dependency, Project } from './analysis.ts';
import type { Tree } from './tree.ts';

export interface Definition {
  name: string;
  /** A `namespace` only wraps other definitions. A `type` has no behaviour. */
  kind: 'function' | 'method' | 'class' | 'type' | 'value' | 'module' | 'namespace';
  /** The class or module that it is in. */
  owner?: string;
  line: number;
  public: boolean;
  documented: boolean;
}

/** One thing taken from another file. A statement that takes three names gives three. */
export interface Import {
  /** The module as written. */
  from: string;
  /** The name taken: absent for the module itself, `*` for all that it has. */
  name?: string;
  /** What this file calls it. */
  as?: string;
  /** What this file reads from it, as in `money.add`. */
  members?: string[];
  /** Others can take it from this file in turn, though the file's exports do not list it. */
  reexported?: boolean;
  /** `relative` to this file, the declaration of a `child` module, or a `mention` with no import statement. */
  form?: 'relative' | 'child' | 'mention';
  /** The modules that enclose it within the file. */
  scope?: string[];
  /** Compiled only for tests, so no part of the import graph. */
  testOnly?: boolean;
}

/** What a file's text says, whatever its path. This is what is cached. */
export interface Outline {
  definitions: Definition[];
  exports: string[];
  imports: Import[];
  /** The names that it uses, in a language where its own package needs no import. */
  mentions?: string[];
  /** Whether it runs as a program. */
  main?: boolean;
  inlineTests?: boolean;
  commonJs?: boolean;
}

export interface Facts extends Outline {
  lines: number;
  /** Search terms and how often each occurs, as ` cart:3 total:1`. */
  terms: string;
  /** The first line that did not parse. */
  brokenAt?: number;
}

export interface Source extends Facts {
  path: string;
  language: string;
  /** `support` is test code that holds no tests: helpers and fixtures. */
  role: 'module' | 'test' | 'support';
}

/** A file that an import leads to, and the names that it takes from there. */
export interface Target {
  path: string;
  names: string[];
  /** Overrides the import's own, where the importer's path decides. */
  reexported?: boolean;
}

export type Resolver = (source: Source, entry: Import) => Target[];

export interface DetectedProject extends Project {
  dependencies: Dependency[];
  /** Ignore patterns for what its commands leave behind. */
  leftovers: string[];
}

export interface Ecosystem {
  /** Gives the text to parse, with the same lines, where the grammar cannot take a file as it is. */
  parseable?(text: string): string;
  outline(root: SgNode, text: string): Outline;
  /** `sources` are this ecosystem's files, by path. */
  resolver(tree: Tree, sources: ReadonlyMap<string, Source>): Resolver;
  projects(tree: Tree, sources: ReadonlyMap<string, Source>): DetectedProject[];
}

/** The names that an import takes from the module that it names. */
export function namesTaken({ name, members = [] }: Import): string[] {
  return name === undefined || name === '*' ? members : name === 'default' ? [name, ...members] : [name];
}
