// Git's index file (see gitformat-index). Reading and writing it here costs no process, and gives git nothing that a
// step wrote.
import { createHash } from 'node:crypto';
import type fs from 'node:fs';
import type { BytePath, Stamp } from './disk.ts';
import type { Oid } from './objects.ts';

export interface IndexEntry {
  path: BytePath;
  mode: number;
  oid: Oid;
  /** The index's two flag words, the extended one in the high half, without the name's length. */
  flags: number;
}

export const ASSUME_UNCHANGED = 0x8000;
const EXTENDED = 0x4000;
const STAGE = 0x3000;
const NAME_LENGTH = 0xfff;
export const STAT_BYTES = 40;
const FIXED_BYTES = 62;
const CHECKSUM_BYTES = 20;

/** The entries; undefined for a split or sparse index, which git must expand first. Throws if it is no index. */
export function parseIndex(data: Buffer, allowSparse = false): IndexEntry[] | undefined {
  if (data.toString('latin1', 0, 4) !== 'DIRC') throw new RangeError('no index signature');
  const version = data.readUInt32BE(4);
  const entries: IndexEntry[] = [];
  let [at, path] = [12, ''];
  for (let count = data.readUInt32BE(8); count > 0; count--) {
    const start = at;
    const word = data.readUInt16BE(start + 60);
    const extended = word & EXTENDED ? data.readUInt16BE(start + FIXED_BYTES) : 0;
    at += FIXED_BYTES + (word & EXTENDED ? 2 : 0);
    let dropped = path.length;
    if (version === 4) {
      dropped = data.readUInt8(at) & 127;
      while (data.readUInt8(at++) & 128) dropped = (dropped + 1) * 128 + (data.readUInt8(at) & 127);
    }
    const end = data.indexOf(0, at);
    if (end < 0) throw new RangeError('cut short');
    path = path.slice(0, path.length - dropped) + data.toString('latin1', at, end);
    at = version === 4 ? end + 1 : start + ((end - start + 8) & ~7);
    const flags = (word & (ASSUME_UNCHANGED | STAGE)) | (extended << 16);
    entries.push({
      path,
      mode: data.readUInt32BE(start + 24),
      oid: data.toString('hex', start + 40, start + 60),
      flags,
    });
  }
  for (; at < data.length - CHECKSUM_BYTES; at += 8 + data.readUInt32BE(at + 4)) {
    const extension = data.toString('latin1', at, at + 4);
    if (extension === 'link' || (extension === 'sdir' && !allowSparse)) return undefined;
  }
  return entries;
}

/** Where each entry of a version 2 index starts. Its `statData` comes first, and then its object's id. */
export function* entryOffsets(data: Buffer): Generator<number, undefined> {
  for (let [at, count] = [12, data.readUInt32BE(8)]; count > 0; count--) {
    yield at;
    at += (data.indexOf(0, at + FIXED_BYTES) - at + 8) & ~7;
  }
}

/** The stamp in the `statData` at an offset. */
export const stampAt = (data: Buffer, at: number): Stamp => ({
  ctimeMs: data.readUInt32BE(at) * 1000 + data.readUInt32BE(at + 4) / 1e6,
  ino: data.readUInt32BE(at + 20),
  size: data.readUInt32BE(at + 36),
});

/** The part of an entry by which git knows, without reading a file, that it matches. */
export function statData(stat: fs.BigIntStats): Buffer {
  const split = (ns: bigint): bigint[] => [ns / 1_000_000_000n, ns % 1_000_000_000n];
  const words = [...split(stat.ctimeNs), ...split(stat.mtimeNs), stat.dev, stat.ino, 0n, stat.uid, stat.gid, stat.size];
  const data = Buffer.allocUnsafe(STAT_BYTES);
  words.forEach((word, position) => data.writeUInt32BE(Number(BigInt.asUintN(32, word)), position * 4));
  return data;
}

/**
 * Gives a few entries of an index new `statData`, in place. False if one was not found, as in a compressed index.
 */
export function patchIndex(data: Buffer, stats: [IndexEntry, Buffer | undefined][]): boolean {
  for (const [{ oid, path }, stat] of stats) {
    const key = Buffer.concat([Buffer.from(oid, 'hex'), Buffer.from(`\0\0${path}\0`, 'latin1')]);
    key.writeUInt16BE(Math.min(path.length, NAME_LENGTH), 20);
    const at = data.indexOf(key) - STAT_BYTES;
    if (at < 0) return false;
    setStat(data, at, stat ?? Buffer.alloc(STAT_BYTES));
  }
  sealIndex(data);
  return true;
}

/** Gives the entry at an offset new `statData`. The index then needs `sealIndex`. */
export function setStat(data: Buffer, at: number, stat: Buffer): void {
  const mode = data.readUInt32BE(at + 24);
  stat.copy(data, at);
  data.writeUInt32BE(mode, at + 24);
}

/** Writes an index's checksum. */
export function sealIndex(data: Buffer): void {
  const end = data.length - CHECKSUM_BYTES;
  createHash('sha1').update(data.subarray(0, end)).digest().copy(data, end);
}

/** Gives the `statData` of an entry's file, if that file is known to match it. */
export type StatSource<T = IndexEntry> = (entry: T) => Buffer | undefined;

export function formatIndex<T extends IndexEntry>(entries: T[], statOf?: StatSource<T>): Buffer {
  const sorted = entries.toSorted((a, b) =>
    a.path === b.path ? (a.flags & STAGE) - (b.flags & STAGE) : a.path < b.path ? -1 : 1,
  );
  const data = Buffer.alloc(sorted.reduce((size, { path }) => size + path.length + FIXED_BYTES + 10, 12));
  data.write('DIRC');
  data.writeUInt32BE(sorted.some(({ flags }) => flags >>> 16) ? 3 : 2, 4);
  data.writeUInt32BE(sorted.length, 8);
  let at = 12;
  for (const entry of sorted) {
    const extended = entry.flags >>> 16;
    if (entry.flags === 0) statOf?.(entry)?.copy(data, at);
    data.writeUInt32BE(entry.mode, at + 24);
    data.write(entry.oid, at + 40, 'hex');
    const word = (entry.flags & 0xffff) | (extended ? EXTENDED : 0) | Math.min(entry.path.length, NAME_LENGTH);
    data.writeUInt16BE(word, at + 60);
    if (extended) data.writeUInt16BE(extended, at + FIXED_BYTES);
    const nameAt = FIXED_BYTES + (extended ? 2 : 0);
    data.write(entry.path, at + nameAt, 'latin1');
    at += (nameAt + entry.path.length + 8) & ~7;
  }
  const body = data.subarray(0, at);
  return Buffer.concat([body, createHash('sha1').update(body).digest()]);
}
