// diff, cmp and patch, on the `diff` package.
import path from 'node:path';
import { applyPatch, diffArrays, parsePatch, reversePatch, structuredPatch, type StructuredPatchHunk } from 'diff';
import { encode } from './bytes.ts';
import { attempt, type Call, linesOf, Options, wholeLines } from './command.ts';
import { Failure, Unsupported } from './errors.ts';
import { below, compareText } from './files.ts';

const marked = (mark: string, lines: string[]): string =>
  lines.map((line) => mark + (line.endsWith('\n') ? line : `${line}\n\\ No newline at end of file\n`)).join('');

function normalDiff(before: string, after: string): string {
  const span = (at: number, count: number): string => (count > 1 ? `${at + 1},${at + count}` : String(at + count));
  const changes = diffArrays(wholeLines(before), wholeLines(after));
  let [out, left, right] = ['', 0, 0];
  for (let at = 0; at < changes.length; at++) {
    const change = changes[at]!;
    if (!change.added && !change.removed) {
      [left, right] = [left + change.value.length, right + change.value.length];
      continue;
    }
    const gone = change.removed ? change.value : [];
    const come = change.added ? change.value : changes[at + 1]?.added ? changes[++at]!.value : [];
    const kind = gone.length === 0 ? 'a' : come.length === 0 ? 'd' : 'c';
    out += `${span(left, gone.length)}${kind}${span(right, come.length)}\n`;
    out += marked('< ', gone) + (kind === 'c' ? '---\n' : '') + marked('> ', come);
    [left, right] = [left + gone.length, right + come.length];
  }
  return out;
}

function unifiedHunks(before: string, after: string, context: number): string {
  const span = (start: number, count: number): string =>
    count === 1 ? `${start}` : `${count ? start : start - 1},${count}`;
  return structuredPatch('', '', before, after, '', '', { context })
    .hunks.map(
      (hunk) =>
        `@@ -${span(hunk.oldStart, hunk.oldLines)} +${span(hunk.newStart, hunk.newLines)} @@\n${hunk.lines.join('\n')}\n`,
    )
    .join('');
}

function contentOf(call: Call, name: string): { text: string; isBinary: boolean } {
  const text = call.readBytes(name);
  return { text, isBinary: text.includes('\0') };
}

export function diff(call: Call): void {
  const { files } = call;
  const options = new Options(call.args, 'u unified? U= q|brief r|recursive N|new-file label=');
  if (options.operands.length !== 2) throw new Failure('two files are needed');
  const context =
    options.count('U') ?? (options.has('u') || options.has('unified') ? Number(options.last('unified') || 3) : null);
  const differs = (text: string): void => {
    call.print(text);
    call.status ||= 1;
  };
  const heading = (name: string, side: number): string => {
    const time = new Date((files.stat(name)?.modified ?? 0) * 1000).toISOString();
    return options.all('label')[side] ?? `${name}\t${time.replace('T', ' ').replace('Z', '000000 +0000')}`;
  };

  function compareFiles(a: string, b: string, title: string): void {
    const [before, after] = [a, b].map((name) =>
      contentOf(call, options.has('N') && name !== '-' && !files.stat(name) ? '/dev/null' : name),
    );
    if (before!.text === after!.text) return;
    if (options.has('q')) return differs(`Files ${a} and ${b} differ\n`);
    if (before!.isBinary || after!.isBinary) return differs(`Binary files ${a} and ${b} differ\n`);
    if (context === null) return differs(title + normalDiff(before!.text, after!.text));
    differs(`${title}--- ${heading(a, 0)}\n+++ ${heading(b, 1)}\n${unifiedHunks(before!.text, after!.text, context)}`);
  }

  function compareFolders(a: string, b: string): void {
    const [left = [], right = []] = [a, b].map((folder) => (files.stat(folder) ? files.list(folder) : []));
    for (const name of [...new Set([...left, ...right])].sort(compareText)) {
      const [x, y] = [below(a, name), below(b, name)];
      const title = `${['diff', ...call.args.filter((word) => !options.operands.includes(word)), x, y].join(' ')}\n`;
      if (left.includes(name) !== right.includes(name) && !options.has('N')) {
        differs(`Only in ${left.includes(name) ? a : b}: ${name}\n`);
      } else if (!files.isFolder(x) && !files.isFolder(y)) attempt(call, () => compareFiles(x, y, title), 2);
      else if (options.has('r')) compareFolders(x, y);
      else call.print(`Common subdirectories: ${x} and ${y}\n`);
    }
  }

  const [a, b] = options.operands as [string, string];
  const inside = (folder: string, other: string): string =>
    files.isFolder(folder) ? below(folder, path.basename(other)) : folder;
  if (files.isFolder(a) && files.isFolder(b)) compareFolders(a, b);
  else compareFiles(inside(a, b), inside(b, a), '');
}

export function cmp(call: Call): void {
  const options = new Options(call.args, 's|silent|quiet');
  const [a = '-', b = '-'] = options.operands;
  const [left, right] = [contentOf(call, a), contentOf(call, b)];
  if (left.text === right.text) return;
  call.status = 1;
  if (options.has('s')) return;
  const [x, y] = [encode(left.text), encode(right.text)];
  const at = x.findIndex((byte, index) => byte !== y[index]);
  if (at < 0 || at === y.length) return call.complain(`EOF on ${at < 0 ? a : b}`);
  call.print(
    `${a} ${b} differ: ${call.isBytewise ? 'char' : 'byte'} ${at + 1}, line ${x.subarray(0, at).toString().split('\n').length}\n`,
  );
}

/** What patch says of the hunks that it finds at another line than they name. */
function movesOf(text: string, hunks: StructuredPatchHunk[]): string[] {
  const lines = linesOf(text);
  let [offset, growth] = [0, 0];
  return hunks.flatMap((hunk, number) => {
    const old = hunk.lines.filter((line) => !/^[+\\]/.test(line)).map((line) => line.slice(1));
    const guess = hunk.oldStart - 1 + offset;
    const places = [...lines.keys(), lines.length].filter((at) => old.every((line, n) => lines[at + n] === line));
    const [at = guess] = places.sort((a, b) => Math.abs(a - guess) - Math.abs(b - guess) || b - a);
    const marks = hunk.lines
      .map((line) => line[0] ?? ' ')
      .join('')
      .replaceAll('\\', '');
    const skew = /^ */.exec(marks)![0].length - / *$/.exec(marks)![0].length;
    // Less context on one side means that the file starts or ends there.
    if ((skew > 0 && at + old.length < lines.length) || (skew < 0 && hunk.oldStart <= 1 && at > 0))
      throw new Unsupported('a hunk with less context on one side');
    offset = at + 1 - hunk.oldStart;
    const line = at + 1 + growth;
    growth += hunk.newLines - hunk.oldLines;
    return offset
      ? `Hunk #${number + 1} succeeded at ${line} (offset ${offset} line${offset === 1 ? '' : 's'}).\n`
      : [];
  });
}

/** Applies a unified diff whose context matches exactly. GNU's would guess at the rest, or leave a part applied. */
export function patch(call: Call): void {
  const { files } = call;
  const options = new Options(
    call.args,
    'p|strip= i|input= R|reverse s|silent|quiet dry-run u|unified N|forward no-backup-if-mismatch',
  );
  const text = call.read(options.last('i') ?? options.operands[1] ?? '-');
  if (/^(rename from|copy from|old mode|new file mode 100755|GIT binary)/m.test(text))
    throw new Unsupported('renames, modes and binary files');
  let parts: ReturnType<typeof parsePatch>;
  try {
    parts = parsePatch(text).filter(({ hunks }) => hunks.length > 0);
  } catch {
    throw new Unsupported('a diff whose counts of lines are wrong');
  }
  if (parts.length === 0) throw new Unsupported('a diff that is not unified');
  const strip = (name: string): string =>
    name
      .split('/')
      .slice(options.count('p') ?? -1)
      .join('/');
  for (const part of options.has('R') ? parts.map((each) => reversePatch(each)) : parts) {
    const names = [part.oldFileName, part.newFileName].flatMap((name) =>
      name && name !== '/dev/null' ? strip(name) : [],
    );
    const file = options.operands[0] ?? names.find((name) => files.stat(name)) ?? names.at(-1) ?? '';
    const isNew = !files.stat(file) && part.hunks[0]!.oldLines === 0;
    if (!isNew && !files.stat(file)) throw new Failure(`can't find file to patch: ${file}`, 1);
    const result = applyPatch(isNew ? '' : call.read(file), part, { autoConvertLineEndings: false });
    if (result === false) throw new Unsupported(`a hunk that does not match ${file} exactly`);
    if (!options.has('s')) call.print(`${options.has('dry-run') ? 'checking' : 'patching'} file ${file}\n`);
    const moves = isNew ? [] : movesOf(call.read(file), part.hunks);
    if (!options.has('s')) call.print(moves.join(''));
    if (options.has('dry-run')) continue;
    if (moves.length > 0 && !options.has('no-backup-if-mismatch'))
      files.copy(file, `${file}.orig`, files.stat(file)!.mode);
    if (isNew) files.makeFolder(path.dirname(file));
    if (part.newFileName === '/dev/null') files.remove(file);
    else files.write(file, result);
  }
}
