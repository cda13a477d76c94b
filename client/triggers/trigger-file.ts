// A file of webhook triggers, checked as a manifest is: every problem at once, each with its place.
import path from 'node:path';
import { CapstanError } from '../../common/errors.ts';
import { type JsonObject, own } from '../../common/json.ts';
import { suggest } from '../../common/suggest.ts';
import { key, record, required } from '../../manifest/format/record.ts';
import { anyMap, choice, list, matching, oneOrMore, read, text, type ValueOf } from '../../manifest/format/shapes.ts';
import { ManifestError, type ManifestSource, type Plan, type Template } from '../../manifest/index.ts';
import { isError, SourceFile } from '../../manifest/problems.ts';
import { isTemplate } from '../../manifest/steps.ts';
import { locator, type Node, type ScalarNode, scalarsIn } from '../../manifest/yaml/nodes.ts';
import { parseYaml } from '../../manifest/yaml/parse.ts';
import { compileOrThrow } from '../../steps/index.ts';
import { inputsFor } from '../../steps/task/spec.ts';
import { analyze } from '../../template/index.ts';
import { locateSource } from '../../workspace/index.ts';
import type { Engine } from '../engine.ts';
import { readDataText, readManifest } from '../manifests/read.ts';
import { type SourceName, SOURCES } from './trigger-sources.ts';

export interface Trigger {
  name: string;
  source: SourceName;
  secret: string;
  manifest: ManifestSource;
  plan: Plan;
  /** The folder of the triggers' file, where its paths start. */
  folder: string;
  repository: Template | null;
  /** Empty for any. */
  events: string[];
  condition: Template | null;
  delivery: Template | null;
  /** Strings in it are templates. */
  inputs: JsonObject;
}

const GLOBALS = ['payload', 'event', 'delivery'];

const FILTER = record('a filter', {
  events: key(oneOrMore(text), 'The events that start a run.', 'event'),
  condition: key(text, 'A template over the payload that must be true.', 'if'),
});

const TRIGGER = record(
  'a trigger',
  {
    name: required(matching(/^[A-Za-z][\w-]{0,39}$/, 'up to 40 letters, digits, "-" and "_"'), 'It ends the URL.'),
    source: required(choice(Object.keys(SOURCES) as SourceName[]), 'It is github or custom.'),
    secret_env: required(text, 'It names the variable that holds the secret.'),
    manifest: required(text, 'It is the path of the manifest to run.'),
    repository: key(text, 'A path or a URL.', 'repo'),
    filter: key(FILTER, 'Which deliveries start a run.'),
    delivery: key(text, 'A template for what makes a delivery the same as another.'),
    inputs: key(anyMap, "Templates for the manifest's inputs."),
  },
  { hints: { secret: 'Keep the secret in a variable, and name that with "secret_env".' } },
);

const FILE = record('a file of triggers', {
  triggers: required(list(TRIGGER), 'Each has a name, a source, a secret and a manifest.'),
});

type Written = ValueOf<typeof TRIGGER>;

function checkTemplates(node: Node | undefined, file: SourceFile): void {
  for (const scalar of node ? scalarsIn(node) : []) {
    const { problems, references } = analyze(scalar.text);
    const unknown = references
      .map(({ offset, path }) => ({ offset, name: String(path[0]) }))
      .filter(({ name }) => !GLOBALS.includes(name))
      .map(({ offset, name }) => ({
        offset,
        message: `Unknown name "${name}" in a template. ${suggest(name, GLOBALS)}`,
      }));
    for (const { offset, message } of [...problems, ...unknown])
      file.error(locator(scalar, file.text)(offset), message);
  }
}

/** A mistake here may be the secret itself, so the text is repeated only if it reads as a variable's name. */
function secretOf(variable: ScalarNode, file: SourceFile, { env }: Engine): string {
  const secret = own(env, variable.text) ?? '';
  const name = /^[A-Z]+(_[A-Z0-9]+)+$/.test(variable.text) ? variable.text : 'This variable';
  if (secret.trim() === '') file.error(variable, `${name} is empty or not set. Export the secret under this name.`);
  return secret;
}

/** Reports what the user can mend at the place that led to it. */
async function at<T>(place: Node, file: SourceFile, work: () => Promise<T>): Promise<T | undefined> {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof CapstanError)) throw error;
    file.error(place, error instanceof ManifestError ? `This manifest has errors:\n${error.message}` : error.message);
    return undefined;
  }
}

async function compileTrigger(written: Written, file: SourceFile, engine: Engine): Promise<Trigger | undefined> {
  const { name, source, secret_env, manifest, repository, filter, delivery } = written;
  const folder = path.resolve(engine.cwd, path.dirname(file.name));
  for (const node of [repository, filter?.condition, delivery, written.inputs]) checkTemplates(node, file);
  if (filter?.condition && !isTemplate(filter.condition.text))
    file.error(filter.condition, 'A condition is a template. Write it in quotes, as "{{ payload.x == 1 }}".');
  if (delivery && !isTemplate(delivery.text))
    file.error(delivery, 'With this, every delivery would repeat the first. Write a template, as "{{ payload.id }}".');
  if (repository && !isTemplate(repository.text))
    await at(repository, file, () => locateSource(repository.text, folder, engine.env));
  const secret = secret_env && secretOf(secret_env, file, engine);
  const task =
    manifest &&
    (await at(manifest, file, async () => {
      const source = await readManifest(path.resolve(folder, manifest.text));
      return { manifest: source, plan: compileOrThrow(source) };
    }));
  if (!task) return undefined;
  const inputs = Object.fromEntries(inputsFor(task.plan, { ...written, file: manifest }, { file }));
  if (!name || !source || !secret) return undefined;
  return {
    ...task,
    name: name.text,
    source,
    secret,
    folder,
    repository: repository?.text ?? null,
    events: (filter?.events ?? []).map((event) => event.text),
    condition: filter?.condition?.text ?? null,
    delivery: delivery?.text ?? null,
    inputs,
  };
}

/** Reads the triggers, their manifests and their secrets. */
export async function readTriggers(engine: Engine, fileName: string): Promise<Trigger[]> {
  const file = new SourceFile(fileName, await readDataText(path.resolve(engine.cwd, fileName)));
  const root = parseYaml(file);
  const written = root && read(FILE, root, 'A file of triggers', file)?.triggers;
  const triggers: Trigger[] = [];
  const names = new Set<string>();
  for (const each of written ?? []) {
    const name = each.name?.text.toLowerCase();
    if (name && names.has(name)) file.error(each.name!, 'Another trigger has this name. Choose a different one.');
    if (name) names.add(name);
    const trigger = await compileTrigger(each, file, engine);
    if (trigger) triggers.push(trigger);
  }
  if (root && written?.length === 0) file.error(root, 'There is no trigger. List one under "triggers".');
  const problems = file.problems();
  if (!problems.some(isError)) return triggers;
  const holdsSecret = (line: string): boolean => /\bsecret\w*["']?\s*:/.test(line);
  throw new ManifestError(problems.map((each) => (holdsSecret(each.sourceLine) ? { ...each, sourceLine: '' } : each)));
}
