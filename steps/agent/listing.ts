// The files under a path, as git sees them.
import fs from 'node:fs';
import path from 'node:path';
import { globMatcher } from '../../common/glob.ts';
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
  const workspace = await context.session.workspace();
  const names = await workspace.listFiles(root, { includeIgnored: selection.include_ignored, signal: context.signal });
  const files = names.map((file) => path.join(root, file));
  if (!selection.glob) return { root, files };
  const matches = globMatcher(selection.glob, { anyDepth: true });
  return {
    root,
    files: files.filter((file) => matches(path.relative(root, file)) || matches(repositories.show(file))),
  };
}
