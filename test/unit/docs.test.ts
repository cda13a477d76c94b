// Pages get merged and headings renamed. Whatever points at them has to follow.
import fs from 'node:fs';
import path from 'node:path';
import { packageFile } from '../../system/paths.ts';

const read = (file: string): string => fs.readFileSync(packageFile(file), 'utf8');
const exists = (file: string): boolean => fs.existsSync(packageFile(file));
const prose = (page: string): string => read(page).replace(/^ *```[^]*?^ *```$/gm, '');

/** Hidden folders hold tools and caches, apart from those of CI. */
const SKIPPED = /^(node_modules|dist|coverage|fixtures|\.(?!ci$|github$).*)$/;

const filesIn = (folder: string): string[] =>
  fs.readdirSync(packageFile(folder), { withFileTypes: true }).flatMap((entry) => {
    const file = path.join(folder, entry.name);
    if (entry.isDirectory()) return SKIPPED.test(entry.name) ? [] : filesIn(file);
    return entry.isFile() ? [file] : [];
  });

const FILES = filesIn('.');
const PAGES = FILES.filter((file) => file.endsWith('.md') && !file.startsWith('test/'));

/** The anchors that GitHub gives a page's headings. */
const anchorsOf = (page: string): string[] =>
  [...prose(page).matchAll(/^#+ (.*)$/gm)].map(([, title]) =>
    title!
      .toLowerCase()
      .replace(/[^\p{L}\p{N}_ -]/gu, '')
      .replaceAll(' ', '-'),
  );

/** A page's relative links, as paths from the top of the package. */
const linksOf = (page: string): string[] =>
  [...prose(page).matchAll(/\]\((?![a-z]+:)([^)\s]+)\)/g)].map(([, link]) =>
    link!.startsWith('#') ? page + link! : path.join(path.dirname(page), link!),
  );

function isBroken(link: string): boolean {
  const [file, anchor] = link.split('#') as [string, string?];
  return !exists(file) || (anchor !== undefined && !anchorsOf(file).includes(anchor));
}

test.each(PAGES)('every link in %s leads to a file, and to a heading in it', (page) => {
  expect(linksOf(page).filter(isBroken)).toEqual([]);
});

test('the README links to every page of the manual', () => {
  expect(linksOf('README.md')).toEqual(expect.arrayContaining(PAGES.filter((page) => page.startsWith('docs/'))));
});

test('every page that the source names exists', () => {
  const named = FILES.filter((file) => /\.([jt]sx?|ya?ml|sh|py)$|^\.ci\//.test(file)).flatMap((file) => {
    // The tests' own repositories have a docs folder too, so there only comments count.
    const text = file.startsWith('test/') ? (read(file).match(/^ *(\/\/|\/?\*).*/gm) ?? []).join('\n') : read(file);
    return (text.match(/\bdocs\/[\w-]+\.md(#[\w-]+)?/g) ?? []).map((link) => ({ file, link }));
  });
  expect(named.length).toBeGreaterThan(0);
  expect(named.filter(({ link }) => isBroken(link))).toEqual([]);
});
