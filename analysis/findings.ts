import { mapLimited } from '../common/concurrency.ts';
import { CapstanError } from '../common/errors.ts';
import type { Backend } from '../store/backend.ts';
import { hashOf } from '../store/blobs.ts';
import { readable } from '../store/documents.ts';
import { queryTerms, rank, termsOf } from './ranking.ts';

const FORMAT = 1;
const MAX_LENGTH = 2000;

/** Something that an agent learned about a repository. */
export interface Finding {
  format: number;
  text: string;
  /** The file that it is about. */
  path: string | null;
  recorded_at: string;
}

const digest = (text: string): string => hashOf(text).slice(0, 32);

/** One repository's findings. Each is an object named by its content, so writers never meet and a repeat adds nothing. */
export class Findings {
  readonly #folder: string;

  /** @param repositoryKey The same text for every run on a repository, such as its URL or its path. */
  constructor(
    private readonly backend: Backend,
    repositoryKey: string,
  ) {
    this.#folder = `findings/${digest(repositoryKey)}`;
  }

  async record(text: string, path: string | null = null): Promise<void> {
    if (text.length > MAX_LENGTH) {
      throw new CapstanError(
        `A finding holds at most ${MAX_LENGTH} characters, and this has ${text.length}. Shorten it or split it.`,
      );
    }
    const finding: Finding = { format: FORMAT, text, path, recorded_at: new Date().toISOString() };
    const key = `${this.#folder}/${digest(JSON.stringify([text, path]))}.json`;
    await this.backend.write(key, JSON.stringify(finding), { ifAbsent: true, durable: true });
  }

  /** Newest first. */
  async all(): Promise<Finding[]> {
    const stored = await mapLimited(await this.backend.names(this.#folder), 16, (name) =>
      this.backend.read(`${this.#folder}/${name}`),
    );
    return stored
      .flatMap((bytes) => (bytes ? [readable(JSON.parse(bytes.toString()) as Finding, FORMAT, 'finding')] : []))
      .sort((a, b) => b.recorded_at.localeCompare(a.recorded_at));
  }

  /** Those on a topic, best first. */
  async search(query: string): Promise<Finding[]> {
    const wanted = queryTerms(query);
    const documents = (await this.all()).map((item) => {
      const terms = termsOf(`${item.path ?? ''} ${item.text}`);
      return {
        item,
        length: terms.length,
        counts: wanted.map((term) => terms.filter((other) => other === term).length),
      };
    });
    return rank(documents);
  }
}
