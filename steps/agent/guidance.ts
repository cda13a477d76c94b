// A repository's own words to agents: AGENTS.md or CLAUDE.md, at its top and in the folders that an agent works in.
import fs from 'node:fs';
import path from 'node:path';
import { CapstanError, codeOf, messageOf } from '../../common/errors.ts';
import type { ToolCall } from '../../models/types.ts';
import { isWithin } from '../../sandbox/files.ts';
import { type AgentSession, bounded, repositoriesOf } from './session.ts';
import { readTextFile } from './tools/text-file.ts';

/** Of a folder's files, the first that can be read counts. */
const IN_ANY_FOLDER = ['AGENTS.md', 'CLAUDE.md'];
const AT_THE_TOP = ['.bosun/AGENTS.md', ...IN_ANY_FOLDER, '.claude/CLAUDE.md'];

/** @param folder From the top of the repository, which is itself `.`. */
async function guidanceIn(session: AgentSession, folder: string): Promise<string> {
  const repositories = await repositoriesOf(session);
  for (const name of folder === '.' ? AT_THE_TOP : IN_ANY_FOLDER.map((name) => path.join(folder, name))) {
    const file = path.join(repositories.primary, name);
    if (!fs.existsSync(file)) continue;
    // An installed package does not get to instruct the agent.
    if (folder !== '.' && repositories.isIgnored(name)) continue;
    try {
      const { text } = await readTextFile(repositories.forReading(file), name);
      return folder === '.' ? text : `From ${name}, for the files in ${folder}/:\n${text}`;
    } catch (error) {
      if (!(error instanceof CapstanError) && !codeOf(error)) throw error;
      await session.warn(`${name} was not given to agents: ${messageOf(error)}`);
    }
  }
  return '';
}

/** The folders that lead down to a path, and the path itself, from the top of the repository. */
function foldersTo(top: string, place: string): string[] {
  if (!isWithin(place, top)) return [];
  const names = path.relative(top, place).split(path.sep).filter(Boolean);
  return ['.', ...names.map((_, at) => names.slice(0, at + 1).join('/'))];
}

/** What holds in the agent's current folder, outermost first. */
export async function openingGuidance(session: AgentSession): Promise<string> {
  const { primary, cwd } = await repositoriesOf(session);
  const texts: string[] = [];
  for (const folder of new Set(['.', ...foldersTo(primary, cwd)])) texts.push(await guidanceIn(session, folder));
  return texts.filter(Boolean).join('\n\n');
}

/** What also holds where these calls have been, and is neither in the opening guidance nor from the `known` folders. */
export async function furtherGuidance(
  session: AgentSession,
  calls: ToolCall[],
  known: string[] = [],
): Promise<{ text: string; folders: string[] } | undefined> {
  const inputs = calls.flatMap(({ input }) => (input?.path || input?.command ? [input] : []));
  if (inputs.length === 0) return undefined;
  const repositories = await repositoriesOf(session);
  const { primary, cwd } = repositories;
  const given = new Set(['.', ...foldersTo(primary, cwd), ...known]);
  const places = inputs.flatMap((input) => repositories.namedBy(input));
  const found = new Map<string, string>();
  for (const folder of new Set(places.flatMap((place) => foldersTo(primary, path.join(primary, place))))) {
    const text = given.has(folder) ? '' : await guidanceIn(session, folder);
    if (text) found.set(folder, text.trim());
  }
  if (found.size === 0) return undefined;
  const text = await bounded(session, [...found.values()].join('\n\n'));
  return { text: `<repository_guidance>\n${text}\n</repository_guidance>`, folders: [...found.keys()] };
}
