// A manifest and all that it calls, to a plan and a list of problems.
import path from 'node:path';
import type { Json } from '../../common/json.ts';
import { nearest } from '../../common/suggest.ts';
import { stepFormat } from '../format/steps.ts';
import type { ManifestSource, Plan } from '../plan.ts';
import {
  isError,
  ManifestError,
  MAX_DEPTH,
  MAX_MANIFEST_BYTES,
  MAX_STEPS,
  type Problem,
  SourceFile,
  TOO_LARGE,
} from '../problems.ts';
import type { Node } from '../yaml/nodes.ts';
import { parseYaml } from '../yaml/parse.ts';
import { compileOverrides, mergeCommands } from './commands.ts';
import type { Caller, StepKind } from './context.ts';
import { compileManifest } from './manifest.ts';

const TOO_MANY_STEPS = `This is past the limit of 2,000 steps, with loop bodies and tasks. Use for_each to repeat a step.`;

/** The key of the manifest that the one with the key `from` names. The first manifest's key is its bare name. */
export function fileKey(from: string, written: string): string {
  const target = written.replaceAll('\\', '/');
  return path.posix.normalize(
    path.posix.isAbsolute(target) ? target : path.posix.join(path.posix.dirname(from), target),
  );
}

class Compilation {
  /** By key, each parsed once however often it is called. */
  readonly opened = new Map<string, { file: SourceFile; root: Node | undefined }>();
  readonly #texts: Map<string, string>;
  readonly #fileName: string;
  readonly #firstKey: string;
  #steps = 0;

  constructor(
    private readonly kinds: readonly StepKind[],
    { text, fileName = 'manifest', files = {} }: ManifestSource,
  ) {
    this.#fileName = fileName;
    this.#firstKey = path.basename(fileName);
    this.#texts = new Map(Object.entries(files).map(([key, each]) => [fileKey('', key), each]));
    // A manifest with no name of its own must not hide a file that happens to have its stand-in.
    if (this.#texts.has(this.#firstKey) && this.#texts.get(this.#firstKey) !== text) this.#firstKey = '';
    this.#texts.set(this.#firstKey, text);
  }

  #open(key: string): { file: SourceFile; root: Node | undefined } {
    let opened = this.opened.get(key);
    if (opened) return opened;
    const text = this.#texts.get(key)!;
    const beside = path.isAbsolute(key) ? key : path.join(path.dirname(this.#fileName), key);
    const isTooLarge = Buffer.byteLength(text) > MAX_MANIFEST_BYTES;
    const file = new SourceFile(key === this.#firstKey ? this.#fileName : beside, isTooLarge ? '' : text);
    if (isTooLarge) file.error({ start: 0 }, `The text ${TOO_LARGE}`);
    opened = { file, root: isTooLarge ? undefined : parseYaml(file) };
    this.opened.set(key, opened);
    return opened;
  }

  #obstacle(key: string, written: string, chain: string[]): string | undefined {
    if (chain.includes(key)) {
      return `Tasks form a cycle: ${[...chain.slice(chain.indexOf(key)), key].join(' → ')}. Remove one of the calls.`;
    }
    if (chain.length > MAX_DEPTH) return `Tasks are nested deeper than the limit of ${MAX_DEPTH}. Call fewer in a row.`;
    if (this.#texts.has(key)) return undefined;
    const near = nearest(
      key,
      [...this.#texts.keys()].filter((other) => !chain.includes(other)),
    );
    const fix = near ? `Did you mean "${near}"?` : `Write its path from this manifest's folder.`;
    return `The task's manifest "${written}" was not found. ${fix}`;
  }

  /** `chain` holds the keys from the first manifest down to this one. */
  compile(chain = [this.#firstKey], caller?: Caller): ReturnType<typeof compileManifest> {
    const { file, root } = this.#open(chain.at(-1)!);
    if (!root) return undefined;
    return compileManifest(root, {
      file,
      kinds: this.kinds,
      format: stepFormat(this.kinds),
      caller,
      isPastLimit: () => this.#steps > MAX_STEPS,
      admitStep: (place) => {
        if (++this.#steps === MAX_STEPS + 1) file.error(place, TOO_MANY_STEPS);
        return this.#steps <= MAX_STEPS;
      },
      compileCalled: (written, place, next) => {
        const key = fileKey(chain.at(-1)!, written);
        const obstacle = this.#obstacle(key, written, chain);
        if (obstacle) file.error(place, obstacle);
        return obstacle ? undefined : this.compile([...chain, key], next)?.plan;
      },
    });
  }
}

/** Checks a manifest and reports every problem. The plan is null if any of them is an error. */
export function compile(
  kinds: readonly StepKind[],
  source: ManifestSource,
  { isStored = false } = {},
): { plan: Plan | null; problems: Problem[] } {
  const compilation = new Compilation(kinds, source);
  const result = compilation.compile();
  const files = [...compilation.opened.values()].map(({ file }) => file);
  if (result && source.overrides !== undefined && source.overrides !== null) {
    const file = new SourceFile('overrides', JSON.stringify(source.overrides, null, 2));
    result.plan.commands = mergeCommands([...result.plan.commands, ...compileOverrides(file, result.names)]);
    files.push(file);
  }
  const problems = files.flatMap((file) => file.problems());
  const isRefused = isStored ? files.some((file) => file.isUnusable) : problems.some(isError);
  return { plan: result && !isRefused ? result.plan : null, problems };
}

/** A file of commands to lock to a run of this manifest, as `overrides`. Its problems point into that file. */
export function parseOverrides(
  kinds: readonly StepKind[],
  text: string,
  fileName: string,
  source: ManifestSource,
): Json {
  const names = new Compilation(kinds, source).compile()?.names;
  if (!names) throw new ManifestError(compile(kinds, source).problems);
  const file = new SourceFile(fileName, text);
  const commands = compileOverrides(file, names);
  const problems = file.problems();
  if (problems.some(isError)) throw new ManifestError(problems);
  return { commands: commands.map(({ name, command }) => ({ name, command })) };
}
