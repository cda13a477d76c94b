// Commands that copy, move and list.
import path from 'node:path';
import { isWithin } from '../../files.ts';
import { asText, attempt, type Call, Options } from './command.ts';
import { Failure, Unsupported } from './errors.ts';
import { below, compareText, type Files } from './files.ts';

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
  const options = new Options(call.args, `${TRANSFER_OPTIONS} r|R|recursive a|archive p`);
  const recurses = options.has('r') || options.has('a');
  eachTransfer(call, options, function copy(from, to) {
    const [source, existing] = [files.stat(from, !recurses), files.stat(to)];
    if (!source || source.fileType === 'symlink') throw new Unsupported(`the symbolic link ${from}`);
    const isFolder = source.fileType === 'directory';
    if (isFolder && !recurses) throw new Failure(`-r not specified; omitting directory '${from}'`);
    checkKinds(files, from, to);
    if (existing && !isFolder && options.has('n')) return;
    if (options.has('v') && !(isFolder && existing)) call.print(`'${from}' -> '${to}'\n`);
    if (!isFolder)
      return files.copy(from, to, (options.has('p') || options.has('a') ? source : (existing ?? source)).mode);
    files.makeFolder(to);
    for (const name of files.list(from)) attempt(call, () => copy(below(from, name), below(to, name)));
  });
}

export function mv(call: Call): void {
  const { files } = call;
  const options = new Options(call.args, TRANSFER_OPTIONS);
  /** Bashkit renames no folder in memory or from one mount to another. */
  function move(from: string, to: string): void {
    if (files.stat(from, false)?.fileType !== 'directory') return files.rename(from, to);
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

export function ls(call: Call): void {
  const { files } = call;
  const options = new Options(
    call.args,
    '1 a|all A|almost-all d|directory R|recursive r|reverse t S p F|classify l h color?',
  );
  const statOf = (name: string) => files.stat(name, false)!;
  const weight = (name: string): number =>
    options.has('t') ? statOf(name).modified : options.has('S') ? statOf(name).size : 0;
  const sorted = (names: string[], folder = ''): string[] => {
    const inOrder = names.toSorted((a, b) => weight(folder + b) - weight(folder + a) || compareText(a, b));
    return options.has('r') ? inOrder.reverse() : inOrder;
  };
  function line(name: string, folder = ''): string {
    if (!['p', 'F', 'l'].some((option) => options.has(option))) return name;
    const { fileType, mode, size, modified } = statOf(folder + name);
    const suffix =
      fileType === 'directory' ? '/' : !options.has('F') ? '' : fileType === 'symlink' ? '@' : mode & 0o111 ? '*' : '';
    const shown = name + (options.has('p') || options.has('F') ? suffix : '');
    if (!options.has('l')) return shown;
    const rights = [...'rwxrwxrwx'].map((letter, at) => (mode & (0o400 >> at) ? letter : '-')).join('');
    const [, day, month, , time] = new Date(modified * 1000).toUTCString().split(' ');
    const type = { file: '-', directory: 'd', symlink: 'l' }[fileType];
    return `${type}${rights} 1 user user ${size} ${month} ${Number(day)} ${time!.slice(0, 5)} ${shown}`;
  }

  const given = options.operands.length > 0 ? options.operands : ['.'];
  const present = given.filter(
    (name) => files.stat(name, false) ?? call.complain(`cannot access '${name}': No such file or directory`, 2),
  );
  const isOpened = (name: string): boolean => !options.has('d') && files.isFolder(name);
  const plain = sorted(present.filter((name) => !isOpened(name)));
  call.print(asText(plain.map((name) => line(name))));
  let gap = plain.length > 0 ? '\n' : '';
  sorted(present.filter(isOpened)).forEach(function list(folder) {
    if (given.length > 1 || options.has('R')) call.print(`${gap}${folder}:\n`);
    gap = '\n';
    const inside = below(folder, '');
    const shown = files.list(folder).filter((name) => options.has('a') || options.has('A') || !name.startsWith('.'));
    const names = sorted(options.has('a') ? ['.', '..', ...shown] : shown, inside);
    if (options.has('l'))
      call.print(`total ${names.reduce((sum, name) => sum + 4 * Math.ceil(statOf(inside + name).size / 4096), 0)}\n`);
    call.print(asText(names.map((name) => line(name, inside))));
    if (!options.has('R')) return;
    for (const name of sorted(shown, inside)) if (statOf(inside + name).fileType === 'directory') list(inside + name);
  });
}

export function realpath(call: Call): void {
  const { files } = call;
  const options = new Options(call.args, 'e|canonicalize-existing m|canonicalize-missing relative-to=');
  const base = options.last('relative-to');
  for (const name of options.operands) {
    const file = files.resolve(name);
    if (!options.has('m') && !files.stat(options.has('e') ? file : path.dirname(file))) {
      call.complain(`${name}: No such file or directory`, 1);
    } else call.print(`${base === undefined ? file : path.relative(files.resolve(base), file) || '.'}\n`);
  }
}
