// Finding files, and lines in them, as git sees the checkout.
import fs from 'node:fs';
import path from 'node:path';
import vm from 'node:vm';
import { CapstanError, codeOf, messageOf } from '../../../common/errors.ts';
import { globMatcher } from '../../../common/glob.ts';
import { linesOf } from './output.ts';
import { LARGEST_FILE_BYTES, missing, textIn } from './text-file.ts';
import { defineTool, type InputOf, parameters, type ToolContext } from './tool.ts';

const SELECTION_PARAMETERS = {
  path: { type: 'string', description: 'A folder or a file. The current folder by default.' },
  glob: {
    type: 'string',
    description: 'Only files that match, as in "*.{ts,tsx}" (at any depth) or "src/**/test_*.py".',
  },
  include_ignored: {
    type: 'boolean',
    description: 'Also what .gitignore leaves out, such as installed packages. Give a narrow path.',
  },
} as const;

/** Absolute paths in order, those in submodules included. Only the last part of one can be a link. */
async function selectFiles(
  selection: { path?: string; glob?: string; include_ignored?: boolean },
  context: ToolContext,
): Promise<{ root: string; files: string[] }> {
  const repositories = await context.repositories();
  const name = selection.path || '.';
  const root = repositories.forReading(name);
  if (!fs.existsSync(root)) throw missing(root, name);
  if (!fs.statSync(root).isDirectory()) return { root, files: [root] };
  const files = await repositories.filesIn(root, { includeIgnored: selection.include_ignored, signal: context.signal });
  if (!selection.glob) return { root, files };
  const matches = globMatcher(selection.glob, { anyDepth: true });
  return {
    root,
    files: files.filter((file) => matches(path.relative(root, file)) || matches(repositories.show(file))),
  };
}

const MOST_ENTRIES = 500;

/** Each file down to `depth`, and each folder at that depth with the number of files in it. */
function folded(root: string, files: string[], depth: number): Map<string, number> {
  const entries = new Map<string, number>();
  for (const file of files) {
    const parts = file.slice(root.length + 1).split(path.sep);
    if (parts.length <= depth) entries.set(file, 0);
    else {
      const folder = path.join(root, ...parts.slice(0, depth));
      entries.set(folder, (entries.get(folder) ?? 0) + 1);
    }
  }
  return entries;
}

export const listFiles = defineTool({
  description:
    'Names the files under a folder, at any depth, leaving out what .gitignore does. ' +
    'Where there are very many, deeper folders are shown as counts: narrow the path or give a glob to see into them.',
  schema: parameters({}, SELECTION_PARAMETERS),
  readOnly: true,
  async run(selection, context) {
    const { root, files } = await selectFiles(selection, context);
    const repositories = await context.repositories();
    if (files.length === 0)
      return `No files${selection.include_ignored ? '' : ', apart from any that .gitignore leaves out'}.`;
    if (files.length <= MOST_ENTRIES) return files.map((file) => repositories.show(file)).join('\n');
    let depth = 1;
    while (folded(root, files, depth + 1).size <= MOST_ENTRIES) depth++;
    const lines = [...folded(root, files, depth)].map(
      ([entry, count]) => repositories.show(entry) + (count ? `/ (${count} files)` : ''),
    );
    return `${files.length} files:\n${lines.join('\n')}`;
  },
});

const MOST_MATCHES = 2000;
const LONGEST_LINE = 300;
const FILES_AT_ONCE = 32;
/** Matching holds up the whole worker, heartbeats included. */
const MATCHING_LIMIT_MS = 3000;

const SEARCH = parameters(
  { pattern: { type: 'string', minLength: 1 } },
  {
    ...SELECTION_PARAMETERS,
    literal: { type: 'boolean', description: 'Take the pattern as plain text.' },
    ignore_case: { type: 'boolean' },
    context: { type: 'integer', minimum: 0, maximum: 50, description: 'Lines to show before and after each match.' },
    files_only: { type: 'boolean', description: 'Give only the paths of the files that match.' },
  },
);

function compile({ pattern, literal, ignore_case: ignoreCase }: InputOf<typeof SEARCH>): RegExp {
  const source = literal ? pattern.replace(/\W/g, '\\$&') : pattern.replace(/^\(\?i\)/, '');
  try {
    return new RegExp(source, ignoreCase || (!literal && source !== pattern) ? 'i' : '');
  } catch (error) {
    throw new CapstanError(`${messageOf(error)}. Escape the special characters, or set literal.`);
  }
}

/** Empty for a link, a binary file and one that cannot be read; null for one that is too large. */
async function searchableText(file: string): Promise<string | null> {
  try {
    const stat = await fs.promises.lstat(file);
    if (stat.size > LARGEST_FILE_BYTES) return null;
    return (stat.isFile() && textIn(await fs.promises.readFile(file))) || '';
  } catch (error) {
    if (codeOf(error) === 'EACCES') return '';
    throw error;
  }
}

const sandbox = vm.createContext({ work: undefined });

/** A pattern that backtracks without end can only be stopped from outside. */
function withinTimeLimit<T>(timeout: number, work: () => T): T {
  try {
    return vm.runInContext('work()', Object.assign(sandbox, { work }), { timeout }) as T;
  } catch (error) {
    if (codeOf(error) !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error;
    throw new CapstanError('The pattern takes too long to match. Simplify it, avoiding a repeat inside a repeat.');
  } finally {
    sandbox.work = undefined;
  }
}

function clipped(line: string, matchAt: number): string {
  if (line.length <= LONGEST_LINE) return line;
  const start = Math.max(0, matchAt - LONGEST_LINE / 3);
  return `${start > 0 ? '…' : ''}${line.slice(start, start + LONGEST_LINE)}…`;
}

/** One entry for each matching line, as grep prints it, with the lines around it that are not shown already. */
function hitsIn(name: string, text: string, pattern: RegExp, around: number): string[] {
  const lines = linesOf(text);
  const places = lines.map((line) => line.search(pattern));
  const show = (at: number): string => {
    const mark = places[at]! < 0 ? '-' : ':';
    return `${name}${mark}${at + 1}${mark}${clipped(lines[at]!, places[at]!)}`;
  };
  const hits: string[] = [];
  let next = 0;
  for (const [at, place] of places.entries()) {
    if (place < 0 || hits.length > MOST_MATCHES) continue;
    const from = Math.max(next, at - around);
    next = Math.min(lines.length, at + around + 1);
    if (from < next) hits.push(Array.from({ length: next - from }, (_, step) => show(from + step)).join('\n'));
  }
  return hits;
}

/** @param limitMs For matching one batch of files. */
export async function findMatches(
  search: InputOf<typeof SEARCH>,
  context: ToolContext,
  limitMs = MATCHING_LIMIT_MS,
): Promise<string> {
  const pattern = compile(search);
  const { files } = await selectFiles(search, context);
  const repositories = await context.repositories();
  const found: string[] = [];
  const notes: string[] = [];
  for (let start = 0; start < files.length && found.length <= MOST_MATCHES; start += FILES_AT_ONCE) {
    context.signal.throwIfAborted();
    const batch = files.slice(start, start + FILES_AT_ONCE);
    const names = batch.map((file) => repositories.show(file));
    const texts = await Promise.all(batch.map(searchableText));
    notes.push(...names.filter((_, at) => texts[at] === null).map((name) => `[${name} is too large to search.]`));
    // Masked before matching, or patterns could spell a secret out.
    const masked = texts.map((text) => context.masker.text(text ?? ''));
    const hits = withinTimeLimit(limitMs, () =>
      names.map((name, at) => hitsIn(name, masked[at]!, pattern, search.context ?? 0)),
    );
    found.push(...(search.files_only ? names.filter((_, at) => hits[at]!.length > 0) : hits.flat()));
  }
  if (found.length === 0) notes.unshift(`No match in ${files.length} file${files.length === 1 ? '' : 's'}.`);
  if (found.length > MOST_MATCHES)
    notes.push(`[Stopped at ${MOST_MATCHES} matches. Narrow the pattern, the path or the glob.]`);
  return [...found.slice(0, MOST_MATCHES), ...notes].join('\n');
}

export const searchCode = defineTool({
  description:
    'Finds the lines that match a regular expression (JavaScript syntax), as path:line:text. ' +
    'Binary files and what .gitignore leaves out are passed over.',
  schema: SEARCH,
  readOnly: true,
  run: (search, context) => findMatches(search, context),
});
