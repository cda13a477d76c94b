// States hold a working tree's exact bytes. Where `.gitattributes` makes those differ from what is committed (line ends,
// encodings, Git LFS), git converts between the two here, in a scratch folder.
import fs from 'node:fs';
import path from 'node:path';
import type { Archive } from './archive.ts';
import { makeFolders, onDisk, withScratch, type BytePath } from './disk.ts';
import type { GitOptions, Setting } from './git.ts';
import { formatIndex, parseIndex } from './index-file.ts';
import type { Oid } from './objects.ts';
import { writeEntry } from './restore-files.ts';
import { isRegular, sameEntry, type Entry } from './trees.ts';

type Files = Map<BytePath, Entry>;

const nulSeparated = (files: Iterable<BytePath>): Buffer => Buffer.from([...files, ''].join('\0'), 'latin1');

/** The `.gitattributes` files among `files`, and their text together. */
async function attributesOf({ objects }: Archive, files: Files): Promise<{ rules: Files; text: string }> {
  const rules = new Map([...files].filter(([file, entry]) => /(^|\/)\.gitattributes$/.test(file) && isRegular(entry)));
  const texts = await Promise.all([...rules.values()].map(({ oid }) => objects.read(oid)));
  return { rules, text: texts.join('\n') };
}

/** Lends an empty working tree whose index holds `files`. */
function withIndex<T>(
  { objects }: Archive,
  files: Files,
  work: (options: GitOptions & { cwd: string }, index: string) => Promise<T>,
): Promise<T> {
  return withScratch(objects.gitDir, (scratch) => {
    const [cwd, index] = [path.join(scratch, 'files'), path.join(scratch, 'index')];
    const entries = [...files].map(([path, { mode, oid }]) => ({ path, mode, oid, flags: 0 }));
    fs.mkdirSync(cwd);
    fs.writeFileSync(
      index,
      formatIndex(entries, () => undefined),
    );
    return work({ cwd, env: { GIT_WORK_TREE: cwd, GIT_INDEX_FILE: index } }, index);
  });
}

async function lfsFilter({ objects }: Archive, attributes: string): Promise<Setting[]> {
  if (!attributes.includes('filter=lfs') || (await objects.git.find(['lfs', 'version'])) === null) return [];
  return [
    ['filter.lfs.process', 'git-lfs filter-process --skip'],
    ['filter.lfs.required', 'true'],
  ];
}

/** A working tree's files as `git add` would store them over `index`. */
export async function asCommitted(archive: Archive, files: Files, index: Oid): Promise<Files> {
  const { rules, text } = await attributesOf(archive, files);
  if (!/text|eol|crlf|ident|filter|encoding/.test(text)) return files;
  const staged = await archive.trees.flatten(index);
  const changed = new Map(
    [...files].filter(([file, entry]) => isRegular(entry) && !sameEntry(entry, staged.get(file))),
  );
  if (changed.size === 0) return files;
  const earlier = new Map([...staged].filter(([file]) => changed.has(file)));
  return withIndex(archive, earlier, async (options, indexFile) => {
    for (const [file, entry] of new Map([...rules, ...changed])) {
      makeFolders(options.cwd, path.posix.dirname(file));
      await writeEntry(archive.objects, onDisk(options.cwd, file), entry);
    }
    const [input, config] = [nulSeparated(changed.keys()), await lfsFilter(archive, text)];
    await archive.objects.git.run(['update-index', '--add', '-z', '--stdin'], { ...options, input, config });
    const added = parseIndex(fs.readFileSync(indexFile))!;
    return new Map([...files, ...added.map(({ path, mode, oid }): [BytePath, Entry] => [path, { mode, oid }])]);
  });
}

/** Those of a commit's files that `git checkout` would write with other bytes, with those bytes. LFS pointers stay. */
export async function convertedOnCheckout(archive: Archive, files: Files): Promise<Files> {
  const converted: Files = new Map();
  const { text } = await attributesOf(archive, files);
  if (!/eol=crlf|\sident\b|working-tree-encoding=/.test(text)) return converted;
  const { objects } = archive;
  return withIndex(archive, files, async (options) => {
    const regular = [...files].filter(([, entry]) => isRegular(entry)).map(([file]) => file);
    const query = ['check-attr', '--cached', '-z', '--stdin', 'eol', 'ident', 'working-tree-encoding'];
    const answers = (await objects.git.run(query, { ...options, input: nulSeparated(regular) })).stdout;
    const affected = new Set<BytePath>();
    for (const [, file, value] of answers.toString('latin1').matchAll(/([^\0]*)\0[^\0]*\0([^\0]*)\0/g)) {
      if (!['unspecified', 'unset', 'lf'].includes(value!)) affected.add(file!);
    }
    await objects.git.run(['checkout-index', '-z', '--stdin'], { ...options, input: nulSeparated(affected) });
    for (const file of affected) {
      const location = onDisk(options.cwd, file);
      const oid = await objects.writeFile(location, fs.statSync(location).size);
      converted.set(file, { mode: files.get(file)!.mode, oid });
    }
    return converted;
  });
}
