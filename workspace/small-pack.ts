// Most steps change a few small files. Packing those here costs less than starting git would.
import { createHash } from 'node:crypto';
import zlib from 'node:zlib';
import type { Objects, Oid } from './objects.ts';
import { EMPTY_TREE, FOLDER, serializeTree, type Trees } from './trees.ts';

const TREE = 2;
const BLOB = 3;
const MOST_OBJECTS = 64;

export function packHeader(count: number): Buffer {
  const header = Buffer.from('PACK\0\0\0\x02\0\0\0\0', 'latin1');
  header.writeUInt32BE(count, 8);
  return header;
}

/** An object as a pack holds it (see gitformat-pack): its type, its size in groups of bits, and its deflated content. */
function packEntry(type: number, data: Buffer): Buffer {
  const header = [(type << 4) | (data.length & 15)];
  for (let size = data.length >> 4; size > 0; size >>= 7) header.push(header.pop()! | 128, size & 127);
  return Buffer.concat([Buffer.from(header), zlib.deflateSync(data, { level: 1 })]);
}

/** A pack of what one tree adds to another; undefined if that is too much, or not at hand. */
export async function smallPack(objects: Objects, trees: Trees, before: Oid, after: Oid): Promise<Buffer | undefined> {
  const entries = new Map<Oid, Buffer>();
  const add = async (oldOid: Oid, oid: Oid): Promise<boolean> => {
    const [old, tree] = [await trees.read(oldOid), await trees.read(oid)];
    entries.set(oid, packEntry(TREE, serializeTree(tree)));
    for (const [name, entry] of tree) {
      const was = old.get(name);
      if (was?.oid === entry.oid) continue;
      if (entries.size >= MOST_OBJECTS) return false;
      if (entry.mode === FOLDER) {
        if (!(await add(was?.mode === FOLDER ? was.oid : EMPTY_TREE, entry.oid))) return false;
        continue;
      }
      const data = objects.cached(entry.oid);
      if (!data) return false;
      entries.set(entry.oid, packEntry(BLOB, data));
    }
    return true;
  };
  if (!(await add(before, after))) return undefined;
  const body = Buffer.concat([packHeader(entries.size), ...entries.values()]);
  return Buffer.concat([body, createHash('sha1').update(body).digest()]);
}
