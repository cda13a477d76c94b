// What runs remember of one branch and its pull request.
import { type Backend, hashOf, readable, readDocument } from '../store/index.ts';
import { pathSegment } from '../system/paths.ts';

export interface Push {
  tree: string;
  /** The newest commit under this one that somebody else put on the branch, and that must therefore stay there. */
  foreign: string | null;
  /** The commit that it builds on, a hash of what it changes there, and who pushed it. Release 0.1 stored none. */
  base?: string | null;
  change?: string;
  lineage?: string;
}

/** The pull request, as GitHub named it when it was opened. */
export interface Opened {
  number: number;
  html_url: string;
}

/** What was last asked of a pull request, which a person may have changed since. */
export interface Asked {
  number: number;
  /** The line of runs that asked. */
  lineage: string;
  base: string;
  labels: string[];
  reviewers: string[];
}

/** Which files a split put in which pull request. */
export interface Layout {
  /** What it was split by, and into parts of what size. */
  rules: string;
  /** How many levels of folders its groups have in common. */
  depth: number;
  parts: { name: string; group: string; files: string[] }[];
}

interface Notes {
  opened: Opened;
  /** The first pull request of what a line of runs last proposed, on whichever branch. */
  first: Opened;
  draft: { draft: boolean };
  asked: Asked;
  /** The change that was last proposed, and the commit that it builds on. */
  footing: { number: number; base: string | null; commit?: string };
  /** The start of the default branches' names. */
  branch: { name: string };
  /** The branches of the last split. */
  split: { branches: string[] };
  layout: Layout;
}

/** Each push is a document of its own, so runs that race cannot lose one another's. */
export class Lineage {
  readonly #folder: string;

  /** @param id The first of a line of resumed runs. */
  constructor(
    private readonly backend: Backend,
    id: string,
  ) {
    this.#folder = `lineages/${pathSegment(id)}`;
  }

  /** For a branch that any run can name. */
  static ofBranch(backend: Backend, remote: string, branch: string): Lineage {
    return new Lineage(backend, `branch-${hashOf(JSON.stringify([remote, branch])).slice(0, 32)}`);
  }

  /** Undefined for a commit that no run set out to push. */
  pushOf(commit: string): Promise<Push | undefined> {
    return this.#read(`pushes/${pathSegment(commit)}`);
  }

  /** Comes before the push: after a crash in between, the commit would pass for somebody else's. */
  recordPush(commit: string, push: Push): Promise<void> {
    return this.#write(`pushes/${pathSegment(commit)}`, push);
  }

  /** The commit that a run last proposed, and whether it has these files on this base. */
  async lastProposed({ tree, base }: Pick<Push, 'tree' | 'base'>): Promise<{ commit?: string; isSame: boolean }> {
    const commit = (await this.get('footing'))?.commit;
    const push = commit ? await this.pushOf(commit) : undefined;
    return { commit, isSame: push?.tree === tree && push.base === base };
  }

  get<Name extends keyof Notes>(name: Name): Promise<Notes[Name] | undefined> {
    return this.#read(name);
  }

  set<Name extends keyof Notes>(name: Name, note: Notes[Name]): Promise<void> {
    return this.#write(name, note);
  }

  recordOpened({ number, html_url }: Opened): Promise<void> {
    return this.set('opened', { number, html_url });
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

/** A branch at the remote, with its record. */
export interface Branch {
  name: string;
  lineage: Lineage;
  /** Whether later runs come back to it. */
  isShared: boolean;
}
