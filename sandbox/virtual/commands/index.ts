import { awk } from './awk/index.ts';
import type { Command } from './command.ts';
import { base64, cat, checksum, gzip, iconv, od, tac, tee } from './copying.ts';
import { seq, sleep, yes } from './counting.ts';
import { date } from './date.ts';
import { cmp, diff, patch } from './diff.ts';
import { basename, chmod, dirname, ln, mkdir, mktemp, readlink, rm, rmdir, stat, touch } from './entries.ts';
import { find, xargs } from './find.ts';
import { cp, du, ls, mv, realpath } from './folders.ts';
import { grep } from './grep.ts';
import { jq } from './jq.ts';
import { bc } from './rare/bc.ts';
import { BORROWED } from './rare/borrowed.ts';
import { expr } from './rare/expr.ts';
import { chown, file, id, uname } from './rare/system.ts';
import { tree } from './rare/tree.ts';
import { yq } from './rare/yq.ts';
import { unzip, zip } from './rare/zip.ts';
import { sed } from './sed.ts';
import { sort } from './sort.ts';
import { cut, head, paste, rev, tail, tr, uniq, wc } from './text.ts';

const withOption =
  (command: Command, option: string): Command =>
  (call) =>
    command(Object.assign(call, { args: [option, ...call.args] }));

/** The programs of the virtual sandbox, but for curl and wget. */
export const COMMANDS: Record<string, Command> = {
  ...BORROWED,
  ...{ awk, base64, basename, cat, chmod, cmp, cp, cut, date, diff, dirname, find, grep, gzip, head, jq, ln, ls },
  ...{ mkdir, mktemp, mv, paste, patch, readlink, realpath, rev, rm, rmdir, sed, seq, sleep, sort, stat, tac, tail },
  ...{ du, od, tee, touch, tr, uniq, wc, xargs, yes },
  ...{ bc, chown, expr, file, iconv, id, tree, uname, unzip, yq, zip },
  // With no terminal, it only copies.
  less: cat,
  ...Object.fromEntries(['md5', 'sha1', 'sha256', 'sha512'].map((name) => [`${name}sum`, checksum(name)])),
  egrep: withOption(grep, '-E'),
  fgrep: withOption(grep, '-F'),
  gunzip: withOption(gzip, '-d'),
  zcat: withOption(gzip, '-dc'),
  whoami: withOption(id, '-un'),
  hostname: withOption(uname, '-n'),
};
