// A git patch as a list of files, whose lines are read only when they are asked for.
import { isUtf8 } from 'node:buffer';
import { createHash } from 'node:crypto';
import { decodeText } from '../../common/decode.ts';
import { pathIn, unquoted } from '../../common/patch.ts';
import type { DiffFile, DiffIndex, DiffLine, DiffMatch } from '../api.ts';
import { digestOf, groupEdits } from './edits.ts';

const LONGEST_LINE = 2000;
const MODES: Record<string, string> = { 100755: 'executable', 120000: 'link', 160000: 'submodule' };
/** A line of a file that ends in a bare line feed. One with no end at all is followed by a note. */
const ENDS_IN_LF = /\n[-+ ][^\n]*(?<!\r)(\n(?!\\)|$)/;

/** The patch is held a byte to a character, since its files need not share an encoding. */
const bytesOf = (held: string): Buffer => Buffer.from(held, 'latin1');

/** Keeps a byte-order mark, as that may be all that changed. */
function decoded(held: string): string {
  const bytes = bytesOf(held);
  return isUtf8(bytes) ? bytes.toString() : decodeText(bytes);
}

function countOf(text: string, part: string): number {
  let count = 0;
  for (let at = text.indexOf(part); at >= 0; at = text.indexOf(part, at + 1)) count++;
  return count;
}

function split(section: string): { header: string; body: string } {
  const at = section.search(/\n(@@ |GIT binary patch\n)/);
  return at < 0
    ? { header: section, body: '' }
    : { header: section.slice(0, at), body: section.slice(at).replace(/\n$/, '') };
}

function modeOf(header: string): string | null {
  const modes = header.match(/(?<=^(?:[a-z ]+ mode|index \S+) )\d+$/gm) ?? [];
  return modes.some((mode) => MODES[mode]) ? modes.map((mode) => MODES[mode] ?? 'plain').join(' → ') : null;
}

function describe(section: string): DiffFile {
  const { header, body } = split(section);
  const field = (name: string): string | undefined => new RegExp(`^${name} (.*)$`, 'm').exec(header)?.[1];
  const [from, to] = [field('rename from'), field('rename to')];
  const binary = body.startsWith('\nGIT') || /^Binary files /m.test(header);
  const hunks = binary ? '' : body;
  return {
    path: pathIn(header),
    from: from ? unquoted(from) : null,
    change: to ? 'renamed' : field('new file mode') ? 'added' : field('deleted file mode') ? 'deleted' : 'modified',
    mode: modeOf(header),
    binary,
    insertions: countOf(hunks, '\n+'),
    deletions: countOf(hunks, '\n-'),
    lines: countOf(hunks, '\n'),
    digest: digestOf(section),
  };
}

const KINDS: Record<string, DiffLine['kind']> = { '@': 'hunk', '+': 'added', '-': 'removed', '\\': 'note' };

export class Patch {
  readonly index: DiffIndex;
  readonly #sections: string[];

  constructor(bytes: Buffer) {
    // Not `^`, which also matches after a carriage return inside a line.
    this.#sections = bytes.length === 0 ? [] : bytes.toString('latin1').split(/(?<=\n)(?=diff --git )/);
    const files = this.#sections.map(describe);
    const edits = groupEdits(files, (file) => this.#rows(files, file));
    this.index = { digest: createHash('sha256').update(bytes).digest('hex'), files, edits };
  }

  /** Looks in added and removed lines, in any case of their letters. */
  find(text: string): DiffMatch[] {
    const wanted = text.toLowerCase();
    const has = (row: string): boolean =>
      /^[-+]/.test(row) && (/[\x80-\xff]/.test(row) ? decoded(row) : row).toLowerCase().includes(wanted, 1);
    const { files } = this.index;
    return files
      .map((_, file) => ({ file, line: this.#rows(files, file).findIndex(has) }))
      .filter(({ line }) => line >= 0);
  }

  #rows(files: DiffFile[], file: number): string[] {
    return files[file]!.lines > 0 ? split(this.#sections[file]!).body.slice(1).split('\n') : [];
  }

  lines(file: number, offset: number, limit: number): DiffLine[] {
    if (!this.index.files[file]?.lines) return [];
    const { body } = split(this.#sections[file]!);
    const rows = body.slice(1).split('\n', offset + limit);
    const mixesEnds = body.includes('\r') && ENDS_IN_LF.test(body);
    const lines: DiffLine[] = [];
    let [before, after] = [0, 0];
    for (const [place, row] of rows.entries()) {
      const kind = KINDS[row[0]!] ?? 'context';
      if (kind === 'hunk') [before, after] = /-(\d+)\S* \+(\d+)/.exec(row)!.slice(1).map(Number) as [number, number];
      const numbers = {
        before: kind === 'removed' || kind === 'context' ? before++ : null,
        after: kind === 'added' || kind === 'context' ? after++ : null,
      };
      if (place < offset) continue;
      const text = decoded(kind === 'hunk' ? row : row.slice(1)).replace(/\r$/, '');
      const traits = [mixesEnds && row.endsWith('\r') && 'CRLF', !isUtf8(bytesOf(row)) && 'not UTF-8'];
      lines.push({
        kind,
        ...numbers,
        text: text.slice(0, LONGEST_LINE),
        traits: kind === 'hunk' ? [] : traits.filter((trait) => trait !== false),
        omitted: Math.max(0, text.length - LONGEST_LINE),
      });
    }
    return lines;
  }
}
