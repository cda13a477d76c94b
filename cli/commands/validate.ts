import { formatProblem, manifestSchema, mermaidOf, readManifest, validate } from '../../client/authoring.ts';
import { EXIT } from '../exit.ts';
import type { Definition, JsonFlag } from '../options.ts';
import { printJson, report } from '../terminal/output.ts';
import type { Style } from '../terminal/style.ts';
import { visible } from '../terminal/text.ts';
import { count } from '../views/format.ts';

type Verdict = Awaited<ReturnType<typeof validate>>;

function verdictView(file: string, { valid, problems }: Verdict, style: Style): string[] {
  const tally = ['error', 'warning'].flatMap((kind) => {
    const found = problems.filter(({ severity }) => severity === kind).length;
    return found > 0 ? [count(found, kind)] : [];
  });
  const described = problems.flatMap((problem) => {
    const [first = '', ...source] = visible(formatProblem(problem)).split('\n');
    return [(problem.severity === 'error' ? style.red : style.yellow)(first), ...source, ''];
  });
  const word = valid ? style.green('valid') : style.red('not valid');
  return [...described, `${visible(file)} is ${word}${tally.length > 0 ? ` (${tally.join(', ')})` : ''}`];
}

async function validateAll(files: string[], flags: JsonFlag): Promise<void> {
  const verdicts: Verdict[] = [];
  for (const file of files) verdicts.push(await validate(file));
  const valid = verdicts.every((verdict) => verdict.valid);
  if (!valid) process.exitCode = EXIT.refused;
  await report(flags, { valid, problems: verdicts.flatMap(({ problems }) => problems) }, (_, style) =>
    verdicts.flatMap((verdict, index) => verdictView(files[index]!, verdict, style)),
  );
}

export const validateCommand: Definition = {
  summary: 'Check manifests',
  details: 'It reports every problem at once, and needs no server. Errors make it exit 2; warnings do not.',
  examples: ['validate tasks/*.yaml'],
  define: (command) => command.argument('<file...>', 'the manifests').action(validateAll),
};

export const schemaCommand: Definition = {
  summary: "Print the manifest's JSON Schema, for editors",
  examples: ['schema > capstan.schema.json'],
  define: (command) => command.action(() => printJson(manifestSchema())),
};

async function graph(file: string, flags: JsonFlag): Promise<void> {
  const mermaid = mermaidOf(await readManifest(file));
  await report(flags, { mermaid }, () => [visible(mermaid).trimEnd()]);
}

export const graphCommand: Definition = {
  summary: "Print a manifest's graph as Mermaid",
  examples: ['graph task.yaml > task.mmd'],
  define: (command) => command.argument('<file>', 'the manifest').action(graph),
};
