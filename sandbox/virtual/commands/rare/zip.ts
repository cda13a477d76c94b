// zip and unzip. Bashkit's write a format of their own, which no other program reads.
import path from 'node:path';
import { deflateRawSync } from 'node:zlib';
import { unzipSync, type Zippable, zipSync } from 'fflate';
import { OUTPUT_BYTES } from '../../protocol.ts';
import { decode, encode } from '../bytes.ts';
import { type Call, Options } from '../command.ts';
import { Failure, Unsupported } from '../errors.ts';
import { below } from '../files.ts';
import { runInBashkit } from './borrowed.ts';

const UNIX = 3;
const [FILE, FOLDER, LINK] = [0o100000, 0o40000, 0o120000];

export function zip(call: Call): void {
  const { files } = call;
  const options = new Options(call.args, 'r|recurse-paths q|quiet');
  const [given = '-', ...names] = options.operands;
  const archive = path.basename(given).includes('.') ? given : `${given}.zip`;
  if (given === '-' || files.stat(archive)) throw new Unsupported('anything but a new archive in a file');
  const members: Zippable = Object.create(null) as Zippable;
  function add(name: string): void {
    const stat = files.stat(name);
    if (!stat) return call.printError(`\tzip warning: name not matched: ${name}\n`);
    const isFolder = stat.fileType === 'directory';
    const member = path.normalize(isFolder ? `${name}/` : name).replace(/^\.?\/+/, '');
    if (member && !(member in members)) {
      const bytes = encode(isFolder ? '' : files.readBytes(name));
      const saved = Math.round(100 * (1 - deflateRawSync(bytes).length / bytes.length));
      const attrs = ((isFolder ? FOLDER : FILE) | (stat.mode & 0o777)) * 0x10000;
      members[member] = [bytes, { level: saved > 0 ? 6 : 0, os: UNIX, attrs }];
      if (!options.has('q')) call.print(`  adding: ${member} (${saved > 0 ? `deflated ${saved}` : 'stored 0'}%)\n`);
    }
    if (isFolder && options.has('r')) for (const entry of files.list(name)) add(below(name, entry));
    call.checkLimits();
  }
  names.forEach(add);
  if (Object.keys(members).length === 0) throw new Failure('Nothing to do!', 12);
  files.write(archive, decode(Buffer.from(zipSync(members))));
}

/** Each member's mode, from the central directory. fflate does not read it. */
function modesOf(bytes: Buffer): number[] {
  const modes: number[] = [];
  let at = bytes.readUInt32LE(bytes.lastIndexOf('PK\x05\x06') + 16);
  while (bytes.toString('latin1', at, at + 4) === 'PK\x01\x02') {
    modes.push(bytes[at + 5] === UNIX ? bytes.readUInt16LE(at + 40) : 0);
    at += 46 + bytes.readUInt16LE(at + 28) + bytes.readUInt16LE(at + 30) + bytes.readUInt16LE(at + 32);
  }
  return modes;
}

export function unzip(call: Call): void {
  const { files } = call;
  const options = new Options(call.args, 'q o n p d=');
  const [given = '', ...wanted] = options.operands;
  const archive = [given, `${given}.zip`].find((name) => files.stat(name)?.fileType === 'file');
  if (!archive) throw new Failure(`cannot find or open ${given}`, 9);
  const bytes = encode(files.readBytes(archive));
  // What release 0.1 packed.
  if (bytes.toString('latin1', 0, 5) === 'BKZIP') return runInBashkit(call, 'unzip', call.args);
  if (!bytes.includes('PK\x05\x06')) throw new Failure(`${archive} is not a zip file`, 9);
  const [modes, members] = [modesOf(bytes), [] as { name: string; isStored: boolean; mode: number }[]];
  let size = 0;
  const contents = unzipSync(bytes, {
    filter({ name, originalSize, compression }) {
      const mode = modes.shift() ?? 0;
      if (wanted.length > 0 && !wanted.includes(name)) return false;
      if (/^\/|(^|\/)\.\.(\/|$)/.test(name) || (mode & 0o170000) === LINK) throw new Unsupported(`the member ${name}`);
      if ((size += originalSize) > 8 * OUTPUT_BYTES) throw new Unsupported('more than 256 MiB');
      return members.push({ name, isStored: compression === 0, mode: mode & 0o777 }) > 0;
    },
  });
  if (members.length < wanted.length) throw new Unsupported('a pattern, or a name that is not in the archive');
  const say = (line: string): void => void (options.has('q') || options.has('p') || call.print(`${line}\n`));
  say(`Archive:  ${archive}`);
  for (const { name, isStored, mode } of members) {
    const target = options.has('d') ? below(options.last('d')!, name) : name;
    const text = decode(Buffer.from(contents[name]!));
    if (options.has('p')) call.print(text);
    if (options.has('p') || (files.stat(target) && (name.endsWith('/') || options.has('n')))) continue;
    if (files.stat(target) && !options.has('o')) throw new Unsupported(`asking before it replaces ${target}`);
    files.makeFolder(name.endsWith('/') ? target : path.dirname(target));
    if (!name.endsWith('/')) files.write(target, text);
    if (mode) files.setMode(target, mode);
    say(
      name.endsWith('/')
        ? `   creating: ${target}`
        : `${isStored ? ' extracting' : '  inflating'}: ${target.padEnd(22)}  `,
    );
  }
}
