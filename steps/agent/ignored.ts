// A file at an ignored path is there while the agent tests its work, and is missing from the result, so the agent and
// the user are told of it. And a file that the agent adds and then ignores is meant to be missing.
import fs from 'node:fs';
import path from 'node:path';
import type { JsonObject } from '../../common/json.ts';
import { type AgentSession, repositoriesOf } from './session.ts';

const MOST_NAMED = 10;
/** What builds, tests and installs leave behind. Such a path is reported only if the agent names it. */
const BY_PRODUCT =
  /(^|\/)(\.[^/]*|node_modules|__pycache__|venv|vendor|target|_?build|dist|out|bin|obj|coverage|te?mp|logs?)$|[.-](py[co]|[oa]|so|class|jar|out|log|lock|lock\.json|map|tsbuildinfo|egg-info)$/;

function listed(files: string[]): string {
  const more = files.length - MOST_NAMED;
  return files.slice(0, MOST_NAMED).join(', ') + (more > 0 ? ` and ${more} more` : '');
}

/** Changes whenever the file is written or replaced. Undefined for anything but a file. */
function stampOf(file: string): string | undefined {
  const stat = fs.existsSync(file) ? fs.statSync(file, { bigint: true }) : undefined;
  return stat?.isFile() ? `${stat.ino} ${stat.size} ${stat.mtimeNs}` : undefined;
}

/** A file system's clock can lag this far behind the process's. */
const CLOCK_TICK_MS = 20;

/**
 * Notes how the checkout stands. The function that it gives captures it, and finds what has been written to ignored
 * paths since, from the top of the repository.
 * @param planned The arguments of the calls to come, where they are known beforehand.
 */
export async function watchIgnored(
  session: AgentSession,
  planned: JsonObject[] = [],
): Promise<(made?: JsonObject[]) => Promise<string[]>> {
  const [workspace, repositories] = [await session.workspace(), await repositoriesOf(session)];
  const onDisk = (name: string): string => path.join(repositories.primary, name);
  const stampsOf = (calls: JsonObject[]): Map<string, string | undefined> =>
    new Map(calls.flatMap((input) => repositories.namedBy(input)).map((name) => [name, stampOf(onDisk(name))]));
  const [ignoredBefore, stampsBefore] = [new Set(workspace.ignoredPaths()), stampsOf(planned)];
  const since = Date.now() - CLOCK_TICK_MS;
  const isRecent = (name: string): boolean =>
    (fs.lstatSync(onDisk(name), { throwIfNoEntry: false })?.ctimeMs ?? 0) >= since;

  return async (made = planned) => {
    await workspace.capture();
    const named = [...stampsOf(made)]
      .filter(([name, stamp]) => stamp && stamp !== stampsBefore.get(name) && isRecent(name))
      .map(([name]) => name)
      .filter((name) => repositories.isIgnored(name));
    const unnamed = workspace
      .ignoredPaths()
      .filter((name) => !ignoredBefore.has(name) && !BY_PRODUCT.test(name) && isRecent(name))
      .filter((name) => !named.some((file) => `${file}/`.startsWith(`${name}/`)));
    return [...named, ...unnamed];
  };
}

export const ignoredNote = (files: string[]): string =>
  `[Ignored by git, and so left out of the result: ${listed(files)}. If that belongs in it, move it, or change the rule in .gitignore.]`;

/** Warns of those that are still there, and still ignored, as the step ends. */
export async function warnOfIgnored(session: AgentSession, written: string[]): Promise<void> {
  if (written.length === 0) return;
  const repositories = await repositoriesOf(session);
  await session.captureFiles();
  const files = written.filter(
    (name) => repositories.isIgnored(name) && fs.existsSync(path.join(repositories.primary, name)),
  );
  if (files.length === 0) return;
  await session.warn(
    `The agent of "${session.step.id}" wrote to paths that git ignores, so the result lacks them: ${listed(files)}. If they belong in it, change .gitignore.`,
  );
}

async function pathsFromGit(session: AgentSession, args: string[]): Promise<Set<string>> {
  const { stdout } = await (await session.workspace()).git(args);
  return new Set(stdout.split('\0').filter(Boolean));
}

const addsByForce = (input: JsonObject): boolean =>
  /\badd\b.* (-f|--force)\b/.test(JSON.stringify(input.command ?? ''));

/**
 * Git goes on tracking a file whatever rule comes later. This gives a function to call after calls that may add a rule,
 * which untracks the run's own new files that the rule matches, and says so.
 */
export async function watchRules(session: AgentSession): Promise<(made: JsonObject[]) => Promise<string | undefined>> {
  const matched = (): Promise<Set<string>> =>
    pathsFromGit(session, ['ls-files', '-z', '--cached', '--ignored', '--exclude-standard']);
  const [before, since] = [await matched(), Date.now() - CLOCK_TICK_MS];
  const workspace = await session.workspace();
  const isNew = (rules: string): boolean =>
    fs.existsSync(path.join(workspace.path, rules)) && fs.statSync(path.join(workspace.path, rules)).ctimeMs >= since;
  // Under rules that have not changed, a script has added the file by force.
  const hasNewRules = (file: string): boolean =>
    file === '.'
      ? isNew('.git/info/exclude')
      : isNew(path.join(file, '../.gitignore')) || hasNewRules(path.dirname(file));

  return async (made) => {
    if (made.some(addsByForce)) return undefined;
    const files = [...(await matched())].filter((file) => !before.has(file) && hasNewRules(file));
    if (files.length === 0) return undefined;
    const { baseCommit } = session.run.origin.repositories[0]!;
    const old = baseCommit && (await pathsFromGit(session, ['ls-tree', '-z', '-r', '--name-only', baseCommit]));
    const added = files.filter((file) => !old || !old.has(file));
    if (added.length === 0) return undefined;
    await workspace.untrack(added);
    return `[Now ignored, and so taken out of git's index and of the result: ${listed(added)}.]`;
  };
}

/** Any command may, and a file tool only by naming the file. */
export const mayAddRule = ({ path: named, command }: JsonObject): boolean =>
  command !== undefined || /\.gitignore/.test(JSON.stringify(named ?? ''));
