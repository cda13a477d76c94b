// The files under a path, as git sees them.
import { execFile } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';
import { CapstanError, messageOf } from '../../common/errors.ts';
import { missing } from './text-file.ts';
import type { ToolContext } from './tools/tool.ts';

export interface Selection {
  path?: string;
  glob?: string;
  include_ignored?: boolean;
}

export const SELECTION_PARAMETERS = {
  path: { type: 'string', description: 'A folder or a file. The current folder by default.' },
  glob: {
    type: 'string',
    description: 'Only files that match, as in "*.{ts,tsx}" (at any depth) or "src/**/test_*.py".',
  },
  include_ignored: {
    type: 'boolean',
    description: 'Also what .gitignore leaves out, such as installed packages. Give a narrow path.',
  },
};

const WILDCARDS: Record<string, string> = { '**/': '(?:.*/)?', '**': '.*', '*': '[^/]*', '?': '[^/]' };

function globSource(glob: string): string {
  return glob.replace(/\*\*\/|\*+|\?|\{([^{}]*)\}|\[!?[\w.-]+\]|\\?[^\w/]/g, (token, choices?: string) => {
    if (choices !== undefined) return `(?:${choices.split(',').map(globSource).join('|')})`;
    if (token.length > 2 && token.startsWith('[')) return token.replace('[!', '[^');
    return WILDCARDS[token] ?? (token.startsWith('*') ? '.*' : `\\${token.at(-1)}`);
  });
}

function matcherFor(glob: string): (file: string) => boolean {
  const source = globSource(glob.replace(/^\.?\//, ''));
  try {
    const pattern = new RegExp(glob.includes('/') ? `^${source}$` : `(?:^|/)${source}$`, 's');
    return (file) => pattern.test(file);
  } catch {
    throw new CapstanError(`The glob ${glob} has a range in brackets that runs backwards.`);
  }
}

/** Listing runs no program that a repository's configuration names, once the file system monitor is off. */
async function gitFiles(folder: string, ignored: boolean, { session, signal }: ToolContext): Promise<string[]> {
  const args = [
    '-c',
    'core.fsmonitor=false',
    'ls-files',
    '-z',
    '--cached',
    '--others',
    ...(ignored ? [] : ['--exclude-standard']),
  ];
  const env = { PATH: session.services.env.PATH, GIT_CONFIG_NOSYSTEM: '1' };
  try {
    const { stdout } = await promisify(execFile)('git', args, { cwd: folder, env, signal, maxBuffer: Infinity });
    return [...new Set(stdout.split('\0').slice(0, -1))].map((name) => path.resolve(folder, name));
  } catch (error) {
    signal.throwIfAborted();
    throw new CapstanError(`The files could not be listed: ${messageOf(error)}`);
  }
}

async function filesIn(folder: string, ignored: boolean, context: ToolContext): Promise<string[]> {
  const files: string[] = [];
  const folders = new Map<string, boolean>();
  // The index may name a file whose folder has since been deleted, or replaced by a link to anywhere.
  const isRealFolder = (parent: string): boolean => {
    if (!folders.has(parent))
      folders.set(parent, fs.existsSync(`${parent}/`) && fs.realpathSync.native(parent) === parent);
    return folders.get(parent)!;
  };
  for (const file of await gitFiles(folder, ignored, context)) {
    const stat =
      file !== folder && isRealFolder(path.dirname(file)) ? fs.lstatSync(file, { throwIfNoEntry: false }) : undefined;
    if (!stat) continue;
    if (!stat.isDirectory()) files.push(file);
    else if (fs.existsSync(path.join(file, '.git')))
      for (const inner of await filesIn(file, ignored, context)) files.push(inner);
  }
  return files;
}

/** Absolute paths in order, those in submodules included. Only the last part of one can be a link. */
export async function selectFiles(
  selection: Selection,
  context: ToolContext,
): Promise<{ root: string; files: string[] }> {
  const repositories = await context.repositories();
  const name = selection.path || '.';
  const root = repositories.forReading(name);
  if (!fs.existsSync(root)) throw missing(root, name);
  if (!fs.statSync(root).isDirectory()) return { root, files: [root] };
  const files = (await filesIn(root, selection.include_ignored ?? false, context)).sort();
  if (!selection.glob) return { root, files };
  const matches = matcherFor(selection.glob);
  return {
    root,
    files: files.filter((file) => matches(path.relative(root, file)) || matches(repositories.show(file))),
  };
}
