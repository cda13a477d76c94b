import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { mapLimited } from '../common/concurrency.ts';
import { codeOf, messageOf } from '../common/errors.ts';
import { FactsCache, type Reading } from './cache.ts';
import type { Pace } from './collections.ts';
import type { Source } from './ecosystem.ts';
import { type Language, languageOf } from './languages.ts';
import type { Listing } from './listing.ts';
import { parseSource, type Skipped } from './parse.ts';
import { roleOf } from './roles.ts';
import { decodeSource, type Tree } from './tree.ts';

const MAX_SOURCE_BYTES = 512 * 1024;
/** Leaves one of Node's four pool threads to the rest of the process. */
const PARSERS_AT_ONCE = 3;

/** Undefined for what is gone or is no plain file: a link may lead out of the folder. */
function readBytes(file: string): Buffer | Skipped | undefined {
  try {
    const stat = fs.lstatSync(file);
    if (!stat.isFile()) return undefined;
    return stat.size > MAX_SOURCE_BYTES ? { skipped: 'it is larger than 512 KiB' } : fs.readFileSync(file);
  } catch (error) {
    return codeOf(error) === 'ENOENT' ? undefined : { skipped: `it cannot be read (${messageOf(error)})` };
  }
}

async function readFacts(
  file: string,
  indexedBlob: string | null | undefined,
  parser: NonNullable<Language['parser']>,
  cache: FactsCache,
): Promise<Reading | undefined> {
  const known = indexedBlob && (await cache.get(indexedBlob, parser.grammar));
  if (known) return known;
  const bytes = readBytes(file);
  if (!Buffer.isBuffer(bytes)) return bytes;
  // The file may have changed since it was listed, so facts are filed under the id of the bytes that gave them.
  const hash = createHash(indexedBlob?.length === 64 ? 'sha256' : 'sha1');
  const blob = hash.update(`blob ${bytes.length}\0`).update(bytes).digest('hex');
  const cached = blob === indexedBlob ? undefined : await cache.get(blob, parser.grammar);
  if (cached) return cached;
  const reading = await parseSource(decodeSource(bytes), parser);
  await cache.set(blob, parser.grammar, reading);
  return reading;
}

/** The facts of every file in a language that has a parser, by path. */
export async function readSources(
  tree: Tree,
  listing: Listing,
  cacheFolder: string,
  pace: Pace,
): Promise<Map<string, Source>> {
  const cache = new FactsCache(cacheFolder);
  const read = async (file: string): Promise<[string, Source][]> => {
    const language = languageOf(file);
    if (!language?.parser) return [];
    await pace();
    const reading = /\.min\.[cm]?js$/.test(file)
      ? { skipped: 'it is minified' }
      : await readFacts(path.join(tree.folder, file), listing.get(file), language.parser, cache);
    if (reading === undefined) return [];
    if ('skipped' in reading) {
      tree.warn(file, `Left out: ${reading.skipped}.`);
      return [];
    }
    if (reading.brokenAt) tree.warn(file, `Line ${reading.brokenAt} does not parse, so some names may be missing.`);
    return [[file, { ...reading, path: file, language: language.name, role: roleOf(file, tree) }]];
  };
  return new Map((await mapLimited(tree.paths, PARSERS_AT_ONCE, read)).flat());
}
