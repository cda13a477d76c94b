// Which files of a change go in one pull request.
export interface Group {
  name: string;
  files: string[];
  owners: string[];
}

export interface Grouping {
  by: 'codeowners' | 'directory';
  maxFiles: number;
  ownersOf: (file: string) => string[];
  /** The files that each item changed. The first decides its group. */
  items: string[][];
  /** Names that no group may have. */
  reserved?: string[];
}

/** The group of what was changed before the loop. */
export const SHARED = 'shared';

export const ownersOfAll = (files: string[], ownersOf: Grouping['ownersOf']): string[] => [
  ...new Set(files.flatMap((file) => ownersOf(file))),
];

/** A group's name as it stands in a branch's. */
export const slugOf = (name: string): string =>
  name
    .replace(/[^\p{L}\p{N}_]+/gu, '-')
    .replace(/^-|-$/g, '')
    .replace(/^(.{0,60}).*/su, '$1') || 'files';

/** Files that cannot be parted: those of one item, of items that share a file, and a file and the folder that replaces it. */
function unitsOf(files: string[], items: string[][]): string[][] {
  const units = new Map(files.map((file) => [file, [file]]));
  const join = (a: string, b: string): void => {
    const [unit, other] = [units.get(a), units.get(b)];
    if (!unit || !other || unit === other) return;
    const [large, small] = unit.length >= other.length ? [unit, other] : [other, unit];
    for (const file of small) {
      large.push(file);
      units.set(file, large);
    }
  };
  for (const item of items) {
    const changed = item.filter((file) => units.has(file));
    for (const file of changed) join(changed[0]!, file);
  }
  for (const file of files) for (const { index } of file.matchAll(/\//g)) join(file, file.slice(0, index));
  return [...new Set(units.values())];
}

/** Names a file's folder at the first level where the folders of the change differ. */
function folderNamer(files: string[]): (file: string) => string {
  const foldersOf = (file: string): string[] => file.split('/').slice(0, -1);
  const all = files.map(foldersOf).filter((folders) => folders.length > 0);
  let depth = 0;
  while (all[0]?.[depth] !== undefined && all.every((folders) => folders[depth] === all[0]![depth])) depth++;
  return (file) =>
    foldersOf(file)
      .slice(0, depth + 1)
      .join('/') || 'root';
}

/** Every file is in exactly one group, and no two groups have the same slug. */
export function groupFiles(files: string[], { by, maxFiles, ownersOf, items, reserved }: Grouping): Group[] {
  const units = unitsOf(files, items);
  const ownerOf = (file: string): string =>
    [...new Set(ownersOf(file).map((owner) => owner.toLowerCase().replace(/^@/, '')))].sort().join('+') || 'unowned';
  const nameOf = by === 'directory' ? folderNamer(units.map(([first]) => first!)) : ownerOf;
  const parts = new Map<string, string[][]>();
  for (const unit of units) {
    const name = nameOf(unit[0]!);
    if (!parts.has(name)) parts.set(name, []);
    const last = parts.get(name)!.at(-1);
    if (last && last.length + unit.length <= maxFiles) last.push(...unit);
    else parts.get(name)!.push(unit);
  }
  const taken = new Set(reserved);
  const free = (stem: string): string => {
    let name = stem;
    for (let count = 2; taken.has(slugOf(name).toLowerCase()); count++) name = `${stem.slice(0, 50)}-${count}`;
    taken.add(slugOf(name).toLowerCase());
    return name;
  };
  return [...parts.keys()]
    .sort()
    .flatMap((name) =>
      parts.get(name)!.map((part) => ({ name: free(name), files: part.sort(), owners: ownersOfAll(part, ownersOf) })),
    );
}
