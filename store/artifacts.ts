import { mapLimited } from '../common/concurrency.ts';
import { CapstanError } from '../common/errors.ts';
import { compareKeys, visitOfKey } from '../common/step-key.ts';
import { suggest } from '../common/suggest.ts';
import type { Backend } from './backend.ts';
import { type Blobs, type Hash, hashOf } from './blobs.ts';
import { readable, readDocument, runFolder } from './documents.ts';

export interface Artifact {
  format: 1;
  id: string;
  name: string;
  mediaType: string;
  bytes: number;
  content: Hash;
  /** The run and the try at a step that saved it. */
  run: string;
  key: string;
  savedAt: string;
}

export class Artifacts {
  constructor(
    private readonly backend: Backend,
    private readonly blobs: Blobs,
    private readonly notUndone: (run: string) => Promise<(key: string) => boolean>,
  ) {}

  /** Saving again from the same try, under the same name, gives the same artifact. */
  async save(
    run: string,
    key: string,
    name: string,
    content: Uint8Array | string,
    mediaType = 'text/markdown',
  ): Promise<Artifact> {
    const artifact: Artifact = {
      format: 1,
      id: hashOf(JSON.stringify([run, key, name])).slice(0, 12),
      name,
      mediaType,
      bytes: Buffer.byteLength(content),
      content: await this.blobs.put(content),
      run,
      key,
      savedAt: new Date().toISOString(),
    };
    await this.#register(run, artifact);
    return artifact;
  }

  /** Inherited ones first, then in the order of their steps. Those that a reset has undone are left out. */
  async list(run: string): Promise<Artifact[]> {
    const folder = `${runFolder(run)}/artifacts`;
    const found = await mapLimited(await this.backend.names(folder), 16, (name) =>
      readDocument<Artifact>(this.backend, `${folder}/${name}`),
    );
    const counts = await this.notUndone(run);
    return found
      .flatMap((artifact) => (artifact ? readable(artifact, 1, 'artifact') : []))
      .filter((artifact) => artifact.run !== run || counts(artifact.key))
      .sort((a, b) => (a.run === b.run && compareKeys(a.key, b.key)) || Date.parse(a.savedAt) - Date.parse(b.savedAt));
  }

  /** By id, or else the newest of that name. */
  async find(run: string, idOrName: string): Promise<Artifact> {
    const all = await this.list(run);
    const found = all.find(({ id }) => id === idOrName) ?? all.findLast(({ name }) => name === idOrName);
    if (found) return found;
    const known = all.flatMap(({ id, name }) => [id, name]);
    throw new CapstanError(`Run ${run} has no artifact "${idOrName}". ${suggest(idOrName, known)}`);
  }

  /** Hands `resumed` what `run` had at one of its snapshots, and what work that is kept saved in the next visit. */
  async inherit(resumed: string, run: string, snapshot: number, isKept: (key: string) => boolean): Promise<void> {
    const earlier = (await this.list(run)).filter(
      ({ run: maker, key }) =>
        maker !== run || visitOfKey(key) <= snapshot || (visitOfKey(key) === snapshot + 1 && isKept(key)),
    );
    await mapLimited(earlier, 16, (artifact) => this.#register(resumed, artifact));
  }

  async #register(run: string, artifact: Artifact): Promise<void> {
    await this.backend.write(`${runFolder(run)}/artifacts/${artifact.id}.json`, JSON.stringify(artifact), {
      ifAbsent: true,
      durable: true,
    });
  }
}
