import { extname } from 'node:path/posix';
import type { Ecosystem } from './ecosystem.ts';
import { go } from './go/index.ts';
import { javascript } from './javascript/index.ts';
import { dotnet, jvm, php } from './namespaced/index.ts';
import { python } from './python/index.ts';
import { ruby } from './ruby/index.ts';
import { rust } from './rust/index.ts';

export interface Language {
  name: string;
  /** Absent for a language whose files are only counted. */
  parser?: { grammar: string; ecosystem: Ecosystem };
}

export const ECOSYSTEMS = [javascript, python, ruby, go, rust, jvm, dotnet, php];

/** These come after programming languages, however many files they have. */
export const MARKUP = new Set(['HTML', 'CSS']);

const TABLE: [extensions: string, language: Language][] = [
  ['ts mts cts', { name: 'TypeScript', parser: { grammar: 'TypeScript', ecosystem: javascript } }],
  ['tsx', { name: 'TypeScript', parser: { grammar: 'Tsx', ecosystem: javascript } }],
  ['js mjs cjs jsx', { name: 'JavaScript', parser: { grammar: 'JavaScript', ecosystem: javascript } }],
  ['py', { name: 'Python', parser: { grammar: 'python', ecosystem: python } }],
  ['rb', { name: 'Ruby', parser: { grammar: 'ruby', ecosystem: ruby } }],
  ['go', { name: 'Go', parser: { grammar: 'go', ecosystem: go } }],
  ['rs', { name: 'Rust', parser: { grammar: 'rust', ecosystem: rust } }],
  ['c h', { name: 'C' }],
  ['cc cpp cxx hpp', { name: 'C++' }],
  ['cs', { name: 'C#', parser: { grammar: 'csharp', ecosystem: dotnet } }],
  ['css scss sass less', { name: 'CSS' }],
  ['dart', { name: 'Dart' }],
  ['ex exs', { name: 'Elixir' }],
  ['html htm', { name: 'HTML' }],
  ['java', { name: 'Java', parser: { grammar: 'java', ecosystem: jvm } }],
  ['kt', { name: 'Kotlin', parser: { grammar: 'kotlin', ecosystem: jvm } }],
  ['liquid', { name: 'Liquid' }],
  ['lua', { name: 'Lua' }],
  ['php', { name: 'PHP', parser: { grammar: 'php', ecosystem: php } }],
  ['scala', { name: 'Scala' }],
  ['sh bash', { name: 'Shell' }],
  ['svelte', { name: 'Svelte' }],
  ['swift', { name: 'Swift' }],
  ['vue', { name: 'Vue' }],
];

const BY_EXTENSION = new Map(
  TABLE.flatMap(([extensions, language]) => extensions.split(' ').map((extension) => [`.${extension}`, language])),
);

export function languageOf(file: string): Language | undefined {
  return BY_EXTENSION.get(extname(file));
}
