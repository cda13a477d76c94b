import fs from 'node:fs';
import { shellWord } from '../../../common/shell-word.ts';
import { packageFile } from '../../../system/paths.ts';
import { codeBlock } from '../../support/docs.ts';
import { Shell } from '../../support/shell.ts';

const shell = new Shell();
beforeAll(() => shell.shareServer());
afterAll(() => shell.close());

const BRANCH_IN_PAGE = 'capstan/gs5rh6c9r3';

it('each command of the tutorial prints the lines that the page shows', async () => {
  expect(codeBlock('tutorial.md', 'name: Replace var')).toBe(
    fs.readFileSync(packageFile('examples', 'modernize.yaml'), 'utf8'),
  );
  const home = `HOME=${shellWord(shell.folder)}`;
  expect(
    (await shell.pipeline(`${home}; cd ${shellWord(packageFile())}; ${codeBlock('tutorial.md', 'tides.sh')}`)).code,
  ).toBe(0);

  const page = fs.readFileSync(packageFile('docs', 'tutorial.md'), 'utf8');
  const sessions = [...page.matchAll(/^```console\n(.*?)^```$/gms)].map((match) => match[1]!).join('');
  const commands = sessions.split(/^\$ /m).slice(1);
  expect(commands).toHaveLength(10);
  let branch = BRANCH_IN_PAGE;
  for (const entry of commands) {
    const [command, ...shown] = entry.trimEnd().split('\n');
    const { stdout, stderr } = await shell.pipeline(
      `cd ${shellWord(shell.folder)}/tides; ${command!.replace(BRANCH_IN_PAGE, branch)}`,
    );
    branch = /Branch +(\S+)/.exec(stdout)?.[1] ?? branch;
    if (command!.endsWith('--check')) expect(stdout).toMatch(/^Run \w+ can be resumed in its first step\.$/m);
    const printed = stdout.replace(branch, BRANCH_IN_PAGE).split('\n');
    expect([command, printed.filter((line) => shown.includes(line)), stderr]).toEqual([
      command,
      shown,
      expect.not.stringContaining('error'),
    ]);
  }
});
