// Commands that describe the user, the machine or a file.
import os from 'node:os';
import { encode } from '../bytes.ts';
import { attempt, type Call, Options } from '../command.ts';
import { Failure, Unsupported } from '../errors.ts';
import { below } from '../files.ts';
import { detailsOf, nameOf } from '../folders.ts';

const [UID, GID] = [process.getuid!(), process.getgid!()];

export function id(call: Call): void {
  const options = new Options(call.args, 'u|user g|group G|groups n|name r|real');
  if (options.operands.length > 0) throw new Unsupported('another user');
  const user = [UID, nameOf('/etc/passwd', UID)] as const;
  const groups = [...new Set([GID, ...process.getgroups!()])].map((gid) => [gid, nameOf('/etc/group', gid)] as const);
  const chosen = options.has('u') ? [user] : options.has('g') ? groups.slice(0, 1) : options.has('G') && groups;
  const [uid, ...gids] = [user, ...groups].map(([number, name]) => `${number}(${name})`);
  if (chosen) call.print(`${chosen.map((entry) => entry[Number(options.has('n'))]).join(' ')}\n`);
  else call.print(`uid=${uid} gid=${gids[0]} groups=${gids.join(',')}\n`);
}

export function uname(call: Call): void {
  const options = new Options(call.args, 'a|all s|kernel-name n|nodename r|kernel-release v m|machine o');
  const fields = { s: os.type(), n: 'sandbox', r: os.release(), v: os.version(), m: os.machine(), o: 'GNU/Linux' };
  const chosen = Object.entries(fields).filter(([letter]) => options.has(letter) || options.has('a'));
  call.print(`${chosen.map(([, text]) => text).join(' ') || fields.s}\n`);
}

/** Only where that changes nothing. */
export function chown(call: Call): void {
  const { files } = call;
  const options = new Options(call.args, 'R|recursive');
  const [wanted = '', ...names] = options.operands;
  const [user = '', team = ''] = wanted.split(':');
  function check(name: string): void {
    if (!files.stat(name, false)) throw new Failure(`cannot access '${name}': No such file or directory`);
    const { owner, group, fileType } = detailsOf(files, name, false);
    const isSame = (given: string, now: string, table: string): boolean =>
      given === '' || given === now || (/^\d+$/.test(given) && nameOf(table, Number(given)) === now);
    if (!isSame(user, owner, '/etc/passwd') || !isSame(team, group, '/etc/group')) throw new Unsupported('a new owner');
    if (options.has('R') && fileType === 'directory') for (const entry of files.list(name)) check(below(name, entry));
  }
  for (const name of names) attempt(call, () => check(name));
}

/** The real libmagic, compiled to WebAssembly. */
export async function file(call: Call): Promise<void> {
  const { files } = call;
  const { WASMagic, WASMagicFlags: Flags } = await import('wasmagic');
  const options = new Options(call.args, 'b|brief i|mime mime-type mime-encoding L|dereference');
  const [wantsType, wantsEncoding] = ['mime-type', 'mime-encoding'].map(
    (name) => options.has(name) || options.has('i'),
  );
  const flags = (wantsType ? Flags.MIME_TYPE : Flags.NONE) | (wantsEncoding ? Flags.MIME_ENCODING : Flags.NONE);
  const magic = await WASMagic.create({ flags });
  const special = (description: string, type: string): string =>
    [wantsType && `inode/${type}`, wantsEncoding && 'binary'].filter(Boolean).join('; charset=') || description;
  function describe(name: string): string {
    const stat = name === '-' ? undefined : files.stat(name, options.has('L'));
    if (!stat && name !== '-') return `cannot open \`${name}' (No such file or directory)`;
    if (stat?.fileType === 'directory') return special('directory', 'directory');
    if (stat?.fileType === 'symlink')
      return special(`${files.stat(name) ? '' : 'broken '}symbolic link to ${files.linkTarget(name)}`, 'symlink');
    return stat?.size === 0 ? special('empty', 'x-empty') : magic.detect(encode(call.readBytes(name)));
  }
  if (options.operands.length === 0) throw new Failure('missing operand');
  const labels = options.operands.map((name) => `${name === '-' ? '/dev/stdin' : name}: `);
  const width = Math.max(...labels.map(({ length }) => length));
  for (const [at, name] of options.operands.entries())
    call.print(`${options.has('b') ? '' : labels[at]!.padEnd(width)}${describe(name)}\n`);
}
