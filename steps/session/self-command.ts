import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { shellWord } from '../../common/shell-word.ts';
import { hashOf } from '../../store/blobs.ts';
import { packageFile } from '../../system/paths.ts';

const folders = new Map<string, string>();

/** A folder with a `capstan` command that is this very installation, so that steps can call it however it was installed. */
export function selfCommandFolder(home: string): string {
  const known = folders.get(home);
  if (known) return known;
  const script = `#!/bin/sh\nexec ${shellWord(process.execPath)} ${shellWord(packageFile('dist', 'capstan.js'))} "$@"\n`;
  const folder = path.join(home, 'bin', hashOf(script).slice(0, 8));
  if (!fs.existsSync(path.join(folder, 'capstan'))) {
    const draft = path.join(folder, randomUUID());
    fs.mkdirSync(folder, { recursive: true });
    fs.writeFileSync(draft, script, { mode: 0o755 });
    fs.renameSync(draft, path.join(folder, 'capstan'));
  }
  folders.set(home, folder);
  return folder;
}
