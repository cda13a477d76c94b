// Which files of a change go in one pull request.
import type { Layout } from '../../github/lineage.ts';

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
  /** How the change was last split. A file stays in its part, as that may be under review. */
  earlier?: Layout;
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

const foldersOf = (file: string): string[] => file.split('/').slice(0, -1);

/** How many levels of folders all the files have in common. */
function commonDepth(files: string[]): number {
  const all = files.map(foldersOf).filter((folders) => folders.length > 0);
  let depth = 0;
  while (all[0]?.[depth] !== undefined && all.every((folders) => folders[depth] === all[0]![depth])) depth++;
  return depth;
}

type Part = Layout['parts'][number];

const keyOf = (name: string): string => slugOf(name).toLowerCase();

/** Puts each unit in the part that it was in, or else in the next of its group that has room. */
function partsOf(groups: Map<string, string[][]>, maxFiles: number, reserved: string[], earlier: Part[]): Part[] {
  const taken = new Set(reserved.map(keyOf));
  const was = new Map(earlier.flatMap((part) => part.files.map((file): [string, Part] => [file, part])));
  const parts = new Map<string, Part>();
  const add = (name: string, group: string, unit: string[]): boolean => {
    const part = parts.get(keyOf(name)) ?? { name, group, files: [] };
    const isFull = part.files.length > 0 && part.files.length + unit.length > maxFiles;
    if (taken.has(keyOf(name)) || part.group !== group || isFull) return false;
    for (const file of unit) part.files.push(file);
    parts.set(keyOf(name), part);
    return true;
  };
  const stays = (group: string, unit: string[]): boolean =>
    unit.some((file) => was.get(file)?.group === group && add(was.get(file)!.name, group, unit));
  const left = [...groups.keys()]
    .sort()
    .map((group) => ({ group, units: groups.get(group)!.filter((unit) => !stays(group, unit)) }));
  for (const { group, units } of left) {
    let count = 1;
    for (const unit of units) while (!add(count === 1 ? group : `${group.slice(0, 50)}-${count}`, group, unit)) count++;
  }
  const numberOf = ({ name, group }: Part): number => (name === group ? 1 : Number(name.split('-').at(-1)));
  return [...parts.values()].sort(
    (a, b) => Number(a.group > b.group) - Number(a.group < b.group) || numberOf(a) - numberOf(b),
  );
}

/** Every file is in exactly one group, and no two groups have the same slug. */
export function groupFiles(files: string[], grouping: Grouping): { groups: Group[]; layout: Layout } {
  const { by, maxFiles, ownersOf, items, reserved = [] } = grouping;
  const rules = `${by} ${maxFiles}`;
  const changed = new Set(files);
  const goesOn = (layout?: Layout): boolean =>
    layout?.rules === rules && layout.parts.some((part) => part.files.some((file) => changed.has(file)));
  const earlier = goesOn(grouping.earlier) ? grouping.earlier : undefined;
  const units = unitsOf(files, items);
  // What is left of a change once some folders have been merged must not part at a deeper level.
  const depth = Math.min(commonDepth(units.map(([first]) => first!)), earlier?.depth ?? Infinity);
  const folderOf = (file: string): string =>
    foldersOf(file)
      .slice(0, depth + 1)
      .join('/') || 'root';
  const ownerOf = (file: string): string =>
    [...new Set(ownersOf(file).map((owner) => owner.toLowerCase().replace(/^@/, '')))].sort().join('+') || 'unowned';
  const named = new Map<string, string[][]>();
  for (const unit of units) {
    const name = (by === 'directory' ? folderOf : ownerOf)(unit[0]!);
    if (!named.has(name)) named.set(name, []);
    named.get(name)!.push(unit);
  }
  const parts = partsOf(named, maxFiles, reserved, earlier?.parts ?? []);
  const groups = parts.map(({ name, files }) => ({
    name,
    files: files.toSorted(),
    owners: ownersOfAll(files, ownersOf),
  }));
  return { groups, layout: { rules, depth, parts } };
}
