import fs from 'node:fs/promises';
import vm from 'node:vm';
import { CapstanError, codeOf, messageOf } from '../../../common/errors.ts';
import { selectFiles, SELECTION_PARAMETERS, type Selection } from '../listing.ts';
import { linesOf } from '../output.ts';
import { LARGEST_FILE_BYTES, textIn } from '../text-file.ts';
import { defineTool, parameters } from './tool.ts';

const MOST_MATCHES = 2000;
const LONGEST_LINE = 300;
const FILES_AT_ONCE = 32;
/** Matching holds up the whole worker, heartbeats included. */
const MATCHING_LIMIT_MS = 3000;

interface Search extends Selection {
  pattern: string;
  literal?: boolean;
  ignore_case?: boolean;
  context?: number;
  files_only?: boolean;
}

function compile({ pattern, literal, ignore_case: ignoreCase }: Search): RegExp {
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
    const stat = await fs.lstat(file);
    if (stat.size > LARGEST_FILE_BYTES) return null;
    return (stat.isFile() && textIn(await fs.readFile(file))) || '';
  } catch (error) {
    if (codeOf(error) === 'EACCES') return '';
    throw error;
  }
}

const sandbox = vm.createContext({ work: undefined });

/** A pattern that backtracks without end can only be stopped from outside. */
function withinTimeLimit<T>(work: () => T): T {
  try {
    return vm.runInContext('work()', Object.assign(sandbox, { work }), { timeout: MATCHING_LIMIT_MS }) as T;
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

export const searchCode = defineTool<Search>({
  description:
    'Finds the lines that match a regular expression (JavaScript syntax), as path:line:text. ' +
    'Binary files and what .gitignore leaves out are passed over.',
  schema: parameters(
    { pattern: { type: 'string', minLength: 1 } },
    {
      ...SELECTION_PARAMETERS,
      literal: { type: 'boolean', description: 'Take the pattern as plain text.' },
      ignore_case: { type: 'boolean' },
      context: { type: 'integer', minimum: 0, maximum: 50, description: 'Lines to show before and after each match.' },
      files_only: { type: 'boolean', description: 'Give only the paths of the files that match.' },
    },
  ),
  readOnly: true,
  async run(search, context) {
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
      const masked = texts.map((text) => context.session.masker.text(text ?? ''));
      const hits = withinTimeLimit(() =>
        names.map((name, at) => hitsIn(name, masked[at]!, pattern, search.context ?? 0)),
      );
      found.push(...(search.files_only ? names.filter((_, at) => hits[at]!.length > 0) : hits.flat()));
    }
    if (found.length === 0) notes.unshift(`No match in ${files.length} file${files.length === 1 ? '' : 's'}.`);
    if (found.length > MOST_MATCHES)
      notes.push(`[Stopped at ${MOST_MATCHES} matches. Narrow the pattern, the path or the glob.]`);
    return [...found.slice(0, MOST_MATCHES), ...notes].join('\n');
  },
});
