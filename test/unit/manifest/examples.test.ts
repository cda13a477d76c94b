// Every manifest that the project shows must be one that it accepts.
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { formatProblem, type ManifestSource, validate } from '../../../client/manifests/read.ts';

const ROOT = fileURLToPath(new URL('../../..', import.meta.url));
const HAS_STEPS = /^steps:/m;

const read = (file: string): string => fs.readFileSync(path.join(ROOT, file), 'utf8');

const filesMatching = (pattern: RegExp, folder: string, recursive = false): string[] =>
  fs.existsSync(path.join(ROOT, folder))
    ? fs
        .readdirSync(path.join(ROOT, folder), { recursive, encoding: 'utf8' })
        .filter((name) => pattern.test(name))
        .map((name) => path.join(folder, name))
    : [];

/** A block that opens with a comment such as `# lint.yaml` is that file to the `task` steps on its page. */
function manifestsOn(page: string): [string, ManifestSource][] {
  const blocks = [...read(page).matchAll(/^( *)```ya?ml\n([^]*?)^\1```/gm)].map(([, indent, block]) =>
    block!.replace(new RegExp(`^${indent}`, 'gm'), ''),
  );
  const named = blocks.flatMap(
    (text) =>
      /^# (\S+\.ya?ml)\b/
        .exec(text)
        ?.slice(1)
        .map((name) => [name, text]) ?? [],
  );
  const files = Object.fromEntries(named) as Record<string, string>;
  return blocks
    .filter((text) => HAS_STEPS.test(text))
    .map((text, at) => [`${page}, manifest ${at + 1},`, { text, files }]);
}

test.each<[string, string | ManifestSource]>([
  ...[...filesMatching(/^README\.md$/, '.'), ...filesMatching(/\.md$/, 'docs')].flatMap(manifestsOn),
  ...filesMatching(/\.ya?ml$/, 'examples', true)
    .filter((file) => HAS_STEPS.test(read(file)))
    .map((file): [string, string] => [file, path.join(ROOT, file)]),
])('%s is valid', async (_name, manifest) => {
  const { problems } = await validate(manifest);
  expect(problems.filter(({ severity }) => severity === 'error').map(formatProblem)).toEqual([]);
});
