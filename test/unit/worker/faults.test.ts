import fs from 'node:fs';
import path from 'node:path';
import { isFromLostWorkspace } from '../../../worker/activities.ts';
import { temporaryFolders } from '../store/script.ts';

const newFolder = temporaryFolders();

test.each([
  ['workspaces/run/slots/main/.git/config', true],
  ['store/runs/run/header.json', false],
])('a write to %s, whose folder has gone, is a lost workspace: %s', async (file, isLost) => {
  const home = newFolder();
  const error = await fs.promises.writeFile(path.join(home, file), '').catch((cause) => cause);
  expect(isFromLostWorkspace(error, home)).toBe(isLost);
});
