import fs from 'node:fs';
import path from 'node:path';
import { validate } from '../../client/index.ts';
import { packageFile } from '../../system/paths.ts';
import { Shell } from '../support/shell.ts';

const home = new Shell();
beforeAll(() => home.shareServer());
afterAll(() => home.close());

const examples = [
  ...fs.readFileSync(packageFile('docs', 'integrations.md'), 'utf8').matchAll(/^```js\n(.*?)^```/gms),
].map(([, code]) => code!);

describe("the library's examples, in a program that has the package as a dependency", () => {
  beforeAll(() => {
    fs.mkdirSync(path.join(home.folder, 'node_modules'));
    fs.symlinkSync(packageFile(), path.join(home.folder, 'node_modules', 'capstan'));
  });

  it.each([
    ['start, answer and follow a run', 0, '42\n'],
    ['serve a run with a command of their own', 1, 'AHOY\n'],
  ])('%s, and let the program end', async (_, index, printed) => {
    const program = path.join(home.folder, `example-${index}.mjs`);
    fs.writeFileSync(program, examples[index]!);
    const { code, stdout, stderr } = await home.spawn(process.execPath, ['--no-opt', program]).ended;
    expect({ code, stdout, stderr }).toEqual({ code: 0, stdout: printed, stderr: '' });
  });
});

it("tells a program that gives a manifest's text for its path what to do", async () => {
  await expect(validate('steps:\n  - run: echo hi\n')).rejects.toThrow('give it as { text }');
});
