// The git configuration that a checkout starts with.
import { Lru } from '../../common/lru.ts';
import type { Archive, RepositoryState } from './archive.ts';
import type { Setting } from './git.ts';
import { type Entry, FILE } from './trees.ts';

const FALLBACK_IDENTITY: Setting[] = [
  ['user.name', 'Capstan'],
  ['user.email', 'capstan@localhost'],
];

/** What a repository that Capstan makes needs, whoever uses it. */
const CORE: Setting[] = [
  ['core.repositoryformatversion', '0'],
  ['core.filemode', 'true'],
  ['core.bare', 'false'],
];

/** Overrides of the machine's configuration, so that a step's git asks nothing and leaves nothing running. */
export const UNATTENDED: Setting[] = [
  ['core.autocrlf', 'false'],
  ['core.fsmonitor', 'false'],
  ['commit.gpgsign', 'false'],
  ['tag.gpgsign', 'false'],
  ['gc.auto', '0'],
  ['maintenance.auto', 'false'],
  ['lfs.skipdownloaderrors', 'true'],
];

/** Reads the output of `git config -z`. */
export function parseSettings(output: string | null): Map<string, string> {
  const lines = [...(output ?? '').matchAll(/([^\n\0]+)(?:\n([^\0]*))?\0/g)];
  return new Map(lines.map(([, key, value]) => [key!, value ?? '']));
}

function formatSettings(settings: Setting[]): string {
  const quote = (text: string): string => `"${text.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n')}"`;
  let [text, section] = ['', ''];
  for (const [key, value] of settings) {
    const [, name, subsection, variable] = /^([^.]+)(?:\.(.*))?\.([^.]+)$/s.exec(key)!;
    const heading = `[${name}${subsection === undefined ? '' : ` ${quote(subsection)}`}]\n`;
    text += `${heading === section ? '' : heading}\t${variable} = ${quote(value)}\n`;
    section = heading;
  }
  return text;
}

export function identityFrom(settings: Map<string, string>): Setting[] {
  return FALLBACK_IDENTITY.map(([key, fallback]) => [key, settings.get(key) || fallback]);
}

/** By the id of their blob. Every item of a loop commits under the same configuration. */
const listings = new Lru<string>(16);

/** A state's configuration, as data. Files that it includes are not read. */
export async function settingsIn(archive: Archive, repository: RepositoryState): Promise<Map<string, string>> {
  const config = await archive.trees.find(repository.control, 'config');
  if (!config) return new Map();
  const args = ['config', '-z', '--list', '--no-includes', '--blob', config.oid];
  const listing = listings.get(config.oid) ?? (await archive.objects.git.find(args));
  if (listing !== null) listings.set(config.oid, listing);
  return parseSettings(listing);
}

export function originSettings(url: string | null | undefined): Setting[] {
  if (!url) return [];
  return [
    ['remote.origin.url', url],
    ['remote.origin.fetch', '+refs/heads/*:refs/remotes/origin/*'],
  ];
}

/** A `config` file that holds `CORE` and some more settings. */
export function configEntry({ objects }: Archive, settings: Setting[]): Entry {
  return { mode: FILE, oid: objects.write('blob', Buffer.from(formatSettings([...CORE, ...settings]))) };
}
