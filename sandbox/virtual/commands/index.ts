// Which commands stand in for Bashkit's, and which forms of its own are known to give what GNU's give.
import path from 'node:path';
import { awk } from './awk/index.ts';
import { type Call, type Command, eachInput, Options } from './command.ts';
import { cmp, diff, patch } from './diff.ts';
import { Unsupported } from './errors.ts';
import { find, xargs } from './find.ts';
import { cp, ls, mv, realpath } from './folders.ts';
import { grep } from './grep.ts';
import { jq } from './jq.ts';
import { sort } from './sort.ts';
import { cut, head, paste, rev, tail, tr, wc } from './text.ts';

const grepWith =
  (option: string): Command =>
  (call) =>
    grep(Object.assign(call, { args: [option, ...call.args] }));

export const REPLACED: Record<string, Command> = {
  ...{ awk, cmp, cp, cut, diff, find, grep, head, jq, ls, mv, paste, patch, realpath, rev, sort, tail, tr, wc, xargs },
  egrep: grepWith('-E'),
  fgrep: grepWith('-F'),
};

/** Bashkit ignores many options that it lacks, so these commands are held to the listed ones. */
export const CHECKED: Record<string, string> = {
  base64: 'd|decode w=',
  cat: 'n b s A E T v',
  chmod: '',
  comm: '1 2 3',
  date: 'u d=',
  join: 't=',
  ln: 's f',
  md5sum: '',
  mkdir: 'p',
  nl: 'b= w= s=',
  rm: 'r|R|recursive f|force',
  sed: 'n|quiet E|r|regexp-extended i|in-place? e|expression= f= s z',
  sha1sum: '',
  sha256sum: '',
  stat: 'c=',
  tac: '',
  tee: 'a',
  touch: '',
  uniq: 'c d u i',
};

/** Bashkit's `cat` keeps any bytes, but follows no link and gives up at a missing file. */
export const cat: Command = (call) => eachInput(call, new Options(call.args, '').operands, (text) => call.print(text));

/** Refuses what Bashkit would get wrong. False leaves the call to `cat` above. */
export function check(name: string, { args, files }: Call): boolean {
  const options = new Options(name === 'chmod' ? args.filter((word) => !/^-[rwx]+$/.test(word)) : args, CHECKED[name]!);
  if (name === 'uniq' && options.operands.length > 1) throw new Unsupported('an output file');
  if (name !== 'cat' && name !== 'sed') return true;
  const names = options.operands.slice(Number(name === 'sed' && !options.has('e') && !options.has('f')));
  const isOdd = (file: string): boolean => !files.stat(file) || files.resolve(file) !== path.resolve(files.cwd, file);
  if (name === 'cat' && options.given.length === 0 && names.some((file) => !/^-$|^\/dev\//.test(file) && isOdd(file)))
    return false;
  for (const file of names.filter((each) => each !== '-' && !each.startsWith('/dev/'))) {
    if (files.resolve(file) !== path.resolve(files.cwd, file)) throw new Unsupported(`the symbolic link in ${file}`);
    if (!files.stat(file) && names.length > 1) throw new Unsupported(`a missing file, ${file}, among others`);
    if (name === 'sed' && files.stat(file)?.fileType === 'file') files.read(file);
  }
  return true;
}
