// Commands that make, remove and describe files.
import { randomInt } from 'node:crypto';
import path from 'node:path';
import { attempt, type Call, Options, unescape } from './command.ts';
import { Failure, Unsupported } from './errors.ts';
import { below } from './files.ts';
import { detailsOf } from './folders.ts';

const missing = (action: string, name: string): Failure =>
  new Failure(`cannot ${action} '${name}': No such file or directory`);

function eachOperand(call: Call, names: string[], work: (name: string) => void): void {
  if (names.length === 0) throw new Failure('missing operand');
  for (const name of names) attempt(call, () => work(name));
}

export function rm(call: Call): void {
  const { files } = call;
  const options = new Options(call.args, 'r|R|recursive f|force v|verbose d|dir preserve-root');
  if (options.has('f') && options.operands.length === 0) return;
  eachOperand(call, options.operands, (name) => {
    const type = files.stat(name, false)?.fileType;
    if (!type && options.has('f')) return;
    if (!type) throw missing('remove', name);
    if (type === 'directory' && !options.has('r') && !options.has('d'))
      throw new Failure(`cannot remove '${name}': Is a directory`);
    if (/(^|\/)\.\.?\/*$|^\/+$/.test(name)) throw new Failure(`refusing to remove '${name}'`);
    if (type === 'directory' && options.has('v')) throw new Unsupported('-v for a folder');
    if (name.endsWith('/') && files.linkTarget(name)) throw new Unsupported(`the symbolic link ${name}`);
    files.remove(name, options.has('r'));
    if (options.has('v')) call.print(`removed '${name}'\n`);
  });
}

export function rmdir(call: Call): void {
  const options = new Options(call.args, 'p|parents ignore-fail-on-non-empty');
  eachOperand(call, options.operands, function remove(name) {
    if (call.files.stat(name, false)?.fileType !== 'directory') throw missing('remove', name);
    if (options.has('ignore-fail-on-non-empty') && call.files.list(name).length > 0) return;
    call.files.remove(name);
    if (options.has('p') && /[^/]\/+[^/]/.test(name)) remove(path.dirname(name));
  });
}

export function mkdir(call: Call): void {
  const { files } = call;
  const options = new Options(call.args, 'p|parents v|verbose');
  eachOperand(call, options.operands, function make(name) {
    if (options.has('p') && files.isFolder(name)) return;
    if (files.stat(name, false)) throw new Failure(`cannot create directory '${name}': File exists`);
    if (options.has('p') && name) make(path.dirname(name));
    if (!name || !files.isFolder(path.dirname(name))) throw missing('create directory', name);
    files.makeFolder(name);
    if (options.has('v')) call.print(`mkdir: created directory '${name}'\n`);
  });
}

export function touch(call: Call): void {
  const { files } = call;
  const options = new Options(call.args, 'c|no-create d|date=');
  const date = options.last('d');
  if (date !== undefined && !/^\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?$/.test(date))
    throw new Unsupported(`the date ${date}`);
  eachOperand(call, options.operands, (name) => {
    const exists = files.stat(name) !== undefined;
    if (!exists && options.has('c')) return;
    if (!exists) files.write(name, '');
    if (exists || date) files.setTime(name, (date ? Date.parse(`${date}Z`) : Date.now()) / 1000);
  });
}

export function ln(call: Call): void {
  const { files } = call;
  const options = new Options(call.args, 's|symbolic f|force n|no-dereference');
  if (!options.has('s')) throw new Unsupported('hard links');
  const place = options.operands.length > 1 ? options.operands.pop()! : '.';
  const isInto = files.stat(place, !options.has('n'))?.fileType === 'directory';
  if (!isInto && options.operands.length > 1) throw new Failure(`target '${place}' is not a directory`);
  eachOperand(call, options.operands, (target) => {
    const name = isInto ? below(place, path.basename(target)) : place;
    if (files.stat(name, false) && !options.has('f'))
      throw new Failure(`failed to create symbolic link '${name}': File exists`);
    if (files.stat(name, false)) files.remove(name);
    files.link(target, name);
  });
}

function changedMode(change: string, mode: number, isFolder: boolean): number {
  if (/^[0-7]{1,4}$/.test(change)) return parseInt(change, 8);
  return change.split(',').reduce((mode, clause) => {
    const [, who, operator, rights = ''] = /^([ugoa]*)([-+=])([rwxX]*)$/.exec(clause) ?? [];
    if (who === undefined) throw new Unsupported(`the mode ${change}`);
    const bits: Record<string, number> = {
      u: 0o700,
      g: 0o70,
      o: 7,
      a: 0o777,
      r: 0o444,
      w: 0o222,
      x: 0o111,
      X: isFolder || mode & 0o111 ? 0o111 : 0,
    };
    const [people = 0, allowed = 0] = [who, rights].map((letters) =>
      [...letters].reduce((sum, letter) => sum | bits[letter]!, 0),
    );
    const chosen = (people || 0o755) & allowed;
    return operator === '-' ? mode & ~chosen : (operator === '=' ? mode & ~(people || 0o777) : mode) | chosen;
  }, mode);
}

export function chmod(call: Call): void {
  const { files } = call;
  const options = new Options(
    call.args.flatMap((word) => (/^-[rwx]+$/.test(word) ? ['--', word] : word)),
    'R|recursive',
  );
  const [change = '', ...names] = options.operands;
  eachOperand(call, names, function set(name) {
    const stat = files.stat(name);
    if (!stat) throw missing('access', name);
    files.setMode(name, changedMode(change, stat.mode & 0o7777, stat.fileType === 'directory'));
    if (!options.has('R') || stat.fileType !== 'directory') return;
    for (const entry of files.list(name))
      if (files.linkTarget(below(name, entry)) === undefined) set(below(name, entry));
  });
}

export function mktemp(call: Call): void {
  const { files } = call;
  const options = new Options(call.args, 'd|directory t p= suffix= tmpdir? u|dry-run q|quiet');
  const [template = 'tmp.XXXXXXXXXX'] = options.operands;
  if (!template.includes('XXX')) throw new Failure(`too few X's in template '${template}'`);
  const folder =
    options.last('p') ||
    options.last('tmpdir') ||
    (options.has('t') || options.has('tmpdir') || options.operands.length === 0 ? (call.env.TMPDIR ?? '/tmp') : '');
  const random = template.replace(/X+(?=[^X]*$)/, (marks) => marks.replace(/X/g, () => randomInt(36).toString(36)));
  const name = (folder && below(folder, '')) + random + (options.last('suffix') ?? '');
  if (files.stat(name)) return mktemp(call);
  if (options.has('u')) return call.print(`${name}\n`);
  if (options.has('d') && files.isFolder(path.dirname(name))) files.makeFolder(name);
  else files.write(name, '');
  files.setMode(name, options.has('d') ? 0o700 : 0o600);
  call.print(`${name}\n`);
}

export function readlink(call: Call): void {
  const { files } = call;
  const options = new Options(
    call.args,
    'f|canonicalize e|canonicalize-existing m|canonicalize-missing n|no-newline q|quiet|s|silent z|zero',
  );
  const end = options.has('n') && options.operands.length === 1 ? '' : options.has('z') ? '\0' : '\n';
  eachOperand(call, options.operands, (name) => {
    const isThere = options.has('m') || files.stat(options.has('e') ? name : path.dirname(name));
    const resolves = ['f', 'e', 'm'].some((letter) => options.has(letter));
    const found = resolves ? isThere && files.resolve(name) : files.linkTarget(name);
    if (found === undefined) call.status = 1;
    else call.print(found + end);
  });
}

export function stat(call: Call): void {
  const options = new Options(call.args, 'c|format= printf= L|dereference');
  if (!options.has('c') && !options.has('printf')) throw new Unsupported('a call without -c');
  const format = options.has('c') ? `${options.last('c')}\n` : unescape(options.last('printf')!);
  eachOperand(call, options.operands, (name) => {
    if (!call.files.stat(name, options.has('L'))) throw missing('statx', name);
    const { fileType, size, mode, modified, rights, owner, group } = detailsOf(call.files, name, options.has('L'));
    const kind = {
      file: size ? 'regular file' : 'regular empty file',
      directory: 'directory',
      symlink: 'symbolic link',
      fifo: 'fifo',
    }[fileType];
    const fields: Record<string, string | number> = {
      n: name,
      s: size,
      a: (mode & 0o7777).toString(8),
      A: rights,
      F: kind,
      Y: Math.floor(modified),
      U: owner,
      G: group,
      '%': '%',
    };
    call.print(
      format.replace(/%(.)/g, (whole, field: string) => {
        if (!Object.hasOwn(fields, field)) throw new Unsupported(`the format ${whole}`);
        return String(fields[field]);
      }),
    );
  });
}

export function basename(call: Call): void {
  const options = new Options(call.args, 'a|multiple s|suffix=', true);
  const names = options.operands;
  if (options.given.length === 0 && names.length > 2) throw new Failure(`extra operand '${names[2]}'`);
  const suffix = options.given.length > 0 ? options.last('s') : names.splice(1)[0];
  eachOperand(call, names, (name) => {
    const base = path.basename(name) || name.slice(0, 1);
    call.print(`${suffix && base !== suffix && base.endsWith(suffix) ? base.slice(0, -suffix.length) : base}\n`);
  });
}

export function dirname(call: Call): void {
  eachOperand(call, new Options(call.args, '').operands, (name) =>
    call.print(`${path.dirname(name).replace(/(?<=.)\/+$/, '')}\n`),
  );
}
