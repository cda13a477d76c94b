// The manifests of one repository: finding, reading, checking and saving them.
import path from 'node:path';
import { parseDocument } from 'yaml';
import { listFiles } from '../../analysis/listing.ts';
import { mapLimited } from '../../common/concurrency.ts';
import { CapstanError } from '../../common/errors.ts';
import type { Input, ManifestSource, Problem } from '../../manifest/index.ts';
import { compile, KIND_NAMES } from '../../steps/index.ts';
import { isUrl, locateSource } from '../../workspace/index.ts';
import type { ClientOptions } from '../engine.ts';
import type { Graph } from '../types.ts';
import { isManifestName, type ManifestFile, ManifestFiles } from './manifest-files.ts';
import { graphOf, withTaskFiles } from './read.ts';

export { FileChangedError, type ManifestFile } from './manifest-files.ts';

export interface CatalogEntry {
  /** From the repository's root. */
  path: string;
  name: string;
  description: string | null;
  /** Null when the manifest has errors. */
  steps: Graph['steps'] | null;
  errors: number;
}

export interface ManifestReport {
  problems: Problem[];
  /** Null when a problem is an error. */
  outline: { name: string; description: string | null; inputs: Input[]; graph: Graph } | null;
}

const HAS_STEPS = /^steps\s*:|"steps"\s*:/m;
/** Other tools' files have `steps` too. One with errors is listed only if it has a step of a kind that Capstan knows. */
const HAS_KIND = new RegExp(`[\\s{"](${KIND_NAMES.join('|')})"?\\s*:`);

export class Catalog {
  readonly #files: ManifestFiles;

  private constructor(
    readonly root: string,
    /** What its manifests run on. Null when the folder is in no repository. */
    readonly repository: string | null,
  ) {
    this.#files = new ManifestFiles(root);
  }

  /** Of the repository at `repo`, by default the one around `cwd`, or else of that folder itself. */
  static async open(repo?: string, options: Pick<ClientOptions, 'cwd' | 'env'> = {}): Promise<Catalog> {
    const { cwd = process.cwd(), env = process.env } = options;
    const { location } = await locateSource(repo, cwd, env);
    if (location !== null && isUrl(location))
      throw new CapstanError(`Manifests are read from a checkout, not from ${location}. Clone it, and give its path.`);
    return new Catalog(location ?? cwd, location);
  }

  /** The manifests in the working tree, committed or not, less the ignored ones. */
  async list(): Promise<CatalogEntry[]> {
    const candidates = [...(await listFiles(this.root)).keys()].filter(isManifestName).sort();
    return (await mapLimited(candidates, 16, (file) => this.#entry(file))).filter((entry) => entry !== null);
  }

  read(file: string): Promise<ManifestFile> {
    return this.#files.read(file);
  }

  /** `version` is the one that was read, or null for a new file. Throws `FileChangedError` if the disk has another. */
  save(file: string, text: string, version: string | null): Promise<ManifestFile> {
    return this.#files.save(file, text, version);
  }

  /** A manifest with those that its `task` steps name. `text` stands in for the file's own. */
  async source(file: string, text?: string): Promise<ManifestSource> {
    text ??= (await this.read(file)).text;
    return withTaskFiles(file, text, async (task) => (await this.#files.find(task))?.text);
  }

  async inspect(file: string, text?: string): Promise<ManifestReport> {
    try {
      const { plan, problems } = compile(await this.source(file, text));
      if (!plan) return { problems, outline: null };
      const { name, description, inputs } = plan;
      return { problems, outline: { name, description, inputs, graph: graphOf(plan) } };
    } catch (error) {
      if (!(error instanceof CapstanError)) throw error;
      const { message } = error;
      return { problems: [{ severity: 'error', message, file, line: 1, column: 1, sourceLine: '' }], outline: null };
    }
  }

  async #entry(file: string): Promise<CatalogEntry | null> {
    const text = await this.#files.glance(file);
    if (!HAS_STEPS.test(text)) return null;
    const { outline, problems } = await this.inspect(file);
    if (outline) {
      return {
        path: file,
        name: outline.name,
        description: outline.description,
        steps: outline.graph.steps,
        errors: 0,
      };
    }
    const document = parseDocument(text);
    if (!HAS_KIND.test(text) || (document.errors.length === 0 && !document.has('steps'))) return null;
    const [name, description] = [document.get('name'), document.get('description')];
    return {
      path: file,
      name: typeof name === 'string' ? name : path.parse(file).name,
      description: typeof description === 'string' ? description : null,
      steps: null,
      errors: problems.filter(({ severity }) => severity === 'error').length,
    };
  }
}
