// Commands that copy, move and list.
import fs from 'node:fs';
import path from 'node:path';
import { isWithin } from '../../files.ts';
import { asText, attempt, type Call, Options } from './command.ts';
import { Failure, Unsupported } from './errors.ts';
import { below, compareText, type Files } from './files.ts';
import type { Stat } from './store.ts';

/** Gives each source of `cp` or `mv` its target. */
function eachTransfer(call: Call, options: Options, transfer: (from: string, to: string) => void): void {
  const { files } = call;
  const sources = [...options.operands];
  const target = options.last('t') ?? sources.pop();
  if (target === undefined || sources.length === 0) throw new Failure('missing file operand');
  const isInto = files.isFolder(target) && !options.has('T');
  if (!isInto && (sources.length > 1 || options.has('t'))) throw new Failure(`target '${target}' is not a directory`);
  for (const from of sources) {
    attempt(call, () => {
      const to = isInto ? below(target, path.basename(from)) : target;
      if (/^\/dev\/(?!null|fd)/.test(from) || /^\/dev\/(?!null)/.test(to)) throw new Unsupported('devices');
      if (!files.stat(from, false)) throw new Failure(`cannot stat '${from}': No such file or directory`);
      if (isWithin(files.resolve(to), files.resolve(from)))
        throw new Failure(`cannot put '${from}' onto or into itself`);
      if (!files.isFolder(path.dirname(to)) || (to.endsWith('/') && !files.isFolder(from))) {
        throw new Failure(`cannot create '${to}': No such file or directory`);
      }
      transfer(from, to);
    });
  }
}

function checkKinds(files: Files, from: string, to: string): void {
  if (files.stat(to) && files.isFolder(from) !== files.isFolder(to))
    throw new Failure(`cannot overwrite '${to}' with '${from}'`);
}

const TRANSFER_OPTIONS = 'f|force n|no-clobber v|verbose t|target-directory= T|no-target-directory';

export function cp(call: Call): void {
  const { files } = call;
  const options = new Options(
    call.args,
    `${TRANSFER_OPTIONS} r|R|recursive a|archive p|preserve L|dereference P|d|no-dereference`,
  );
  const recurses = options.has('r') || options.has('a');
  eachTransfer(call, options, function copy(from, to) {
    const [source, existing] = [files.stat(from, options.has('L') || !(recurses || options.has('P'))), files.stat(to)];
    if (!source) throw new Failure(`cannot stat '${from}': No such file or directory`);
    const isFolder = source.fileType === 'directory';
    if (isFolder && !recurses) throw new Failure(`-r not specified; omitting directory '${from}'`);
    checkKinds(files, from, to);
    if (existing && !isFolder && options.has('n')) return;
    if (options.has('v') && !(isFolder && existing)) call.print(`'${from}' -> '${to}'\n`);
    if (source.fileType === 'symlink') {
      if (files.stat(to, false)) files.remove(to);
      return files.link(files.linkTarget(from)!, to);
    }
    const preserves = options.has('p') || options.has('a');
    if (isFolder) files.makeFolder(to);
    else files.copy(from, to, preserves ? source.mode : (existing?.mode ?? source.mode & 0o755));
    if (isFolder) for (const name of files.list(from)) attempt(call, () => copy(below(from, name), below(to, name)));
    if (preserves) files.setTime(to, source.modified);
  });
}

export function mv(call: Call): void {
  const { files } = call;
  const options = new Options(call.args, TRANSFER_OPTIONS);
  /** Bashkit renames no folder in memory or from one mount to another. */
  function move(from: string, to: string): void {
    const { fileType, mode, modified } = files.stat(from, false)!;
    if (files.mountOf(from) === files.mountOf(to) && (files.mountOf(from) ?? fileType !== 'directory'))
      return files.rename(from, to);
    if (fileType !== 'directory') {
      files.rename(from, to);
      if (fileType !== 'file') return;
      files.setMode(to, mode);
      return files.setTime(to, modified);
    }
    files.makeFolder(to);
    for (const name of files.list(from)) move(below(from, name), below(to, name));
    files.remove(from);
  }
  eachTransfer(call, options, (from, to) => {
    if (options.has('n') && files.stat(to)) return;
    checkKinds(files, from, to);
    if (files.isFolder(to) && files.list(to).length > 0)
      throw new Failure(`cannot move '${from}' to '${to}': Directory not empty`);
    move(from, to);
    if (options.has('v')) call.print(`renamed '${from}' -> '${to}'\n`);
  });
}

/** A user's or a group's name, or else its number. */
export function nameOf(table: string, id: number): string {
  return new RegExp(`^([^:\\n]*):[^:\\n]*:${id}:`, 'm').exec(fs.readFileSync(table, 'utf8'))?.[1] ?? String(id);
}

export function rightsOf({ fileType, mode }: Stat): string {
  const letters = [...'rwxrwxrwx'].map((letter, at) => (mode & (0o400 >> at) ? letter : '-'));
  return { file: '-', directory: 'd', symlink: 'l', fifo: 'p' }[fileType] + letters.join('');
}

/** What `ls -l` and `stat` show. A scratch file belongs to the worker's user. */
export function detailsOf(
  files: Files,
  name: string,
  follows: boolean,
): Stat & Record<'rights' | 'owner' | 'group', string> & Record<'links' | 'blocks', number> {
  const [stat, real] = [files.stat(name, follows)!, files.realStat(name, follows)];
  return {
    ...stat,
    ...(real && { size: real.size, modified: real.mtimeMs / 1000 }),
    rights: rightsOf(stat),
    owner: nameOf('/etc/passwd', real?.uid ?? process.getuid!()),
    group: nameOf('/etc/group', real?.gid ?? process.getgid!()),
    links: real?.nlink ?? 1,
    blocks: real?.blocks ?? 8 * Math.ceil(stat.size / 4096),
  };
}

function humanSize(bytes: number): string {
  const power = Math.floor(Math.log2(bytes || 1) / 10);
  const tenths = Math.ceil((bytes * 10) / 1024 ** power);
  return power === 0
    ? String(bytes)
    : `${tenths < 100 ? (tenths / 10).toFixed(1) : Math.ceil(tenths / 10)}${' KMGT'[power]}`;
}

function timeText(seconds: number): string {
  const [, day = '', month, year, time = ''] = new Date(seconds * 1000).toUTCString().split(' ');
  const isRecent = Math.abs(Date.now() / 1000 - seconds) < 182.6 * 86_400;
  return `${month} ${day.replace(/^0/, ' ')} ${isRecent ? time.slice(0, 5) : ` ${year}`}`;
}

export function ls(call: Call): void {
  const { files } = call;
  const options = new Options(
    call.args,
    '1 a|all A|almost-all d|directory R|recursive r|reverse t S p F|classify l h|human-readable color?',
  );
  const statOf = (name: string) => files.stat(name, false)!;
  const weight = (name: string): number =>
    options.has('t') ? statOf(name).modified : options.has('S') ? detailsOf(files, name, false).size : 0;
  const sorted = (names: string[], folder = ''): string[] => {
    const inOrder = names.toSorted((a, b) => weight(folder + b) - weight(folder + a) || compareText(a, b));
    return options.has('r') ? inOrder.reverse() : inOrder;
  };
  function line(name: string, folder: string): string {
    if (!options.has('p') && !options.has('F')) return name;
    const { fileType, mode } = statOf(folder + name);
    return (
      name +
      (fileType === 'directory' ? '/' : !options.has('F') ? '' : fileType === 'symlink' ? '@' : mode & 0o111 ? '*' : '')
    );
  }
  const sizeText = (bytes: number): string => (options.has('h') ? humanSize(bytes) : String(bytes));
  function print(names: string[], folder = ''): void {
    if (!options.has('l')) return call.print(asText(names.map((name) => line(name, folder))));
    const details = names.map((name) => detailsOf(files, folder + name, false));
    const bytes = details.reduce((sum, { blocks }) => sum + blocks * 512, 0);
    if (folder) call.print(`total ${options.has('h') ? humanSize(bytes) : Math.ceil(bytes / 1024)}\n`);
    const rows = details.map(({ rights, links, owner, group, size }) => [
      rights,
      String(links),
      owner,
      group,
      sizeText(size),
    ]);
    const widths = [0, 1, 2, 3, 4].map((column) => rows.reduce((most, row) => Math.max(most, row[column]!.length), 0));
    for (const [at, name] of names.entries()) {
      const cells = rows[at]!.map((cell, column) =>
        column === 2 || column === 3 ? cell.padEnd(widths[column]!) : cell.padStart(widths[column]!),
      );
      const target = files.linkTarget(folder + name);
      call.print(
        `${cells.join(' ')} ${timeText(details[at]!.modified)} ${target ? `${name} -> ${target}` : line(name, folder)}\n`,
      );
    }
  }

  const given = options.operands.length > 0 ? options.operands : ['.'];
  const present = given.filter(
    (name) => files.stat(name, false) ?? call.complain(`cannot access '${name}': No such file or directory`, 2),
  );
  const isOpened = (name: string): boolean =>
    !options.has('d') && files.stat(name, !options.has('l') && !options.has('F'))?.fileType === 'directory';
  const plain = sorted(present.filter((name) => !isOpened(name)));
  print(plain);
  let gap = plain.length > 0 ? '\n' : '';
  sorted(present.filter(isOpened)).forEach(function list(folder) {
    if (given.length > 1 || options.has('R')) call.print(`${gap}${folder}:\n`);
    gap = '\n';
    const inside = below(folder, '');
    const shown = files.list(folder).filter((name) => options.has('a') || options.has('A') || !name.startsWith('.'));
    const names = sorted(options.has('a') ? ['.', '..', ...shown] : shown, inside);
    print(names, inside);
    if (!options.has('R')) return;
    for (const name of sorted(shown, inside)) if (statOf(inside + name).fileType === 'directory') list(inside + name);
  });
}

export function realpath(call: Call): void {
  const { files } = call;
  const options = new Options(
    call.args,
    'e|canonicalize-existing m|canonicalize-missing relative-to= P|physical q|quiet s|strip|no-symlinks z|zero',
  );
  const base = options.last('relative-to');
  for (const name of options.operands) {
    const file = options.has('s') ? path.resolve(files.cwd, name) : files.resolve(name);
    if (!options.has('m') && !files.stat(options.has('e') ? file : path.dirname(file))) {
      if (!options.has('q')) call.complain(`${name}: No such file or directory`);
      call.status = 1;
    } else
      call.print(
        (base === undefined ? file : path.relative(files.resolve(base), file) || '.') +
          (options.has('z') ? '\0' : '\n'),
      );
  }
}

export function du(call: Call): void {
  const { files } = call;
  const options = new Options(call.args, 's|summarize h|human-readable k d|max-depth=');
  const deepest = options.has('s') ? 0 : (options.count('d') ?? Infinity);
  function measure(name: string, depth: number): number {
    const { blocks, fileType } = detailsOf(files, name, false);
    const entries = fileType === 'directory' ? files.list(name) : undefined;
    const bytes = (entries ?? []).reduce((sum, entry) => sum + measure(below(name, entry), depth + 1), blocks * 512);
    if (depth === 0 || (entries && depth <= deepest))
      call.print(`${options.has('h') ? humanSize(bytes) : Math.ceil(bytes / 1024)}\t${name}\n`);
    return bytes;
  }
  for (const name of options.operands.length > 0 ? options.operands : ['.']) {
    if (files.stat(name, false)) measure(name, 0);
    else call.complain(`cannot access '${name}': No such file or directory`, 1);
  }
}
