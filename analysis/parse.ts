import type { Facts } from './ecosystem.ts';
import type { Language } from './languages.ts';
import { packTerms } from './ranking.ts';
import { lineOf } from './syntax.ts';

type AstGrep = typeof import('@ast-grep/napi');

/** Why a file was not parsed. */
export interface Skipped {
  skipped: string;
}

const GENERATED = /^\s*(\/\/|\/?\*|#)(\W*@generated\b|(?=.*\bdo not (edit|modify)).*generated\b)/im;

let loading: Promise<AstGrep> | undefined;

/** The library takes one registration for the whole process, so every grammar is registered at once. */
async function loadParsers(): Promise<AstGrep> {
  const astGrep = await import('@ast-grep/napi');
  astGrep.registerDynamicLanguage({
    csharp: (await import('@ast-grep/lang-csharp')).default,
    go: (await import('@ast-grep/lang-go')).default,
    java: (await import('@ast-grep/lang-java')).default,
    kotlin: (await import('@ast-grep/lang-kotlin')).default,
    php: (await import('@ast-grep/lang-php')).default,
    python: (await import('@ast-grep/lang-python')).default,
    ruby: (await import('@ast-grep/lang-ruby')).default,
    rust: (await import('@ast-grep/lang-rust')).default,
  });
  return astGrep;
}

/** Parses on another thread. Broken syntax gives the facts of the parts that do parse. */
export async function parseSource(text: string, parser: NonNullable<Language['parser']>): Promise<Facts | Skipped> {
  const lines = text.split('\n').length - (text === '' || text.endsWith('\n') ? 1 : 0);
  if (text.slice(0, 8000).includes('\0')) return { skipped: 'it is not text' };
  if (GENERATED.test(text.slice(0, 1500))) return { skipped: 'it is generated' };
  if (text.length > 5000 && text.length / lines > 500) return { skipped: 'it is minified' };

  const { parseAsync } = await (loading ??= loadParsers());
  const root = (await parseAsync(parser.grammar, parser.ecosystem.parseable?.(text) ?? text)).root();
  const error = root.find({ rule: { kind: 'ERROR' } });
  try {
    const outline = parser.ecosystem.outline(root, text);
    return { ...outline, lines, terms: packTerms(text), brokenAt: error ? lineOf(error) : undefined };
  } catch (fault) {
    if (fault instanceof RangeError) return { skipped: 'it is nested too deeply' };
    throw fault;
  }
}
