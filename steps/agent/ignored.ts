// A file at an ignored path is there while the agent tests its work, and is missing from the result. Both the agent and
// the user are told. What a build or an install leaves behind is meant to be ignored, so only files that a call names count.
import fs from 'node:fs';
import path from 'node:path';
import { type AgentSession, repositoriesOf } from './session.ts';

const MOST_NAMED = 10;

/** Changes whenever the file is written or replaced. Undefined for anything but a file. */
export function stampOf(file: string): string | undefined {
  const stat = fs.existsSync(file) ? fs.statSync(file, { bigint: true }) : undefined;
  return stat?.isFile() ? `${stat.ino} ${stat.size} ${stat.mtimeNs}` : undefined;
}

/** Those of the files that exist and are ignored. All are given from the top of the repository. */
export async function ignoredAmong(session: AgentSession, files: string[]): Promise<string[]> {
  if (files.length === 0 || !(await (await session.workspace()).hasIgnoredFiles())) return [];
  const repositories = await repositoriesOf(session);
  const ignored: string[] = [];
  for (const file of repositories.existing(files.map((name) => path.join(repositories.primary, name))))
    if (stampOf(file) && (await repositories.isIgnored(file, session.context.signal)))
      ignored.push(path.relative(repositories.primary, file));
  return ignored;
}

function listed(files: string[]): string {
  const more = files.length - MOST_NAMED;
  return files.slice(0, MOST_NAMED).join(', ') + (more > 0 ? ` and ${more} more` : '');
}

export const ignoredNote = (files: string[]): string =>
  `[Ignored by git, and so left out of the result: ${listed(files)}. If it belongs there, move it, or change the rule in .gitignore.]`;

/** Warns of those that are still ignored as the step ends. */
export async function warnOfIgnored(session: AgentSession, written: string[]): Promise<void> {
  const files = await ignoredAmong(session, written);
  if (files.length === 0) return;
  await session.warn(
    `The agent of "${session.step.id}" wrote files that git ignores, so the result lacks them: ${listed(files)}. If they belong in it, change .gitignore.`,
  );
}
