// What a run and its resumes remember of their one branch and pull request.
import { type Backend, readable, readDocument } from '../store/index.ts';
import { pathSegment } from '../system/paths.ts';
import { validBranchName } from '../workspace/index.ts';

export interface Push {
  tree: string;
  /** The newest commit under this one that somebody else put on the branch, and that must therefore stay there. */
  foreign: string | null;
}

/** The pull request, as GitHub named it when it was opened. */
export interface Opened {
  number: number;
  html_url: string;
}

/** Each push is a document of its own, so runs that race cannot lose one another's. */
export class Lineage {
  readonly branch: string;
  readonly #folder: string;

  constructor(
    private readonly backend: Backend,
    id: string,
  ) {
    this.branch = validBranchName(`capstan/${id}`);
    this.#folder = `lineages/${pathSegment(id)}`;
  }

  /** Undefined for a commit that these runs never set out to push. */
  pushOf(commit: string): Promise<Push | undefined> {
    return this.#read(`pushes/${pathSegment(commit)}`);
  }

  /** Comes before the push: after a crash in between, the commit would pass for somebody else's. */
  recordPush(commit: string, push: Push): Promise<void> {
    return this.#write(`pushes/${pathSegment(commit)}`, push);
  }

  opened(): Promise<Opened | undefined> {
    return this.#read('opened');
  }

  recordOpened({ number, html_url }: Opened): Promise<void> {
    return this.#write('opened', { number, html_url });
  }

  /** What was last asked for, which a person may have changed since. */
  async draft(): Promise<boolean | undefined> {
    return (await this.#read<{ draft: boolean }>('draft'))?.draft;
  }

  recordDraft(draft: boolean): Promise<void> {
    return this.#write('draft', { draft });
  }

  async #read<T>(name: string): Promise<T | undefined> {
    const document = await readDocument<T & { format: number }>(this.backend, `${this.#folder}/${name}.json`);
    return document && readable(document, 1, "pull request's record");
  }

  async #write(name: string, document: object): Promise<void> {
    const text = JSON.stringify({ format: 1, ...document });
    await this.backend.write(`${this.#folder}/${name}.json`, text, { durable: true });
  }
}
