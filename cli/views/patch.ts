import { isUtf8 } from 'node:buffer';
import type { Style } from '../terminal/style.ts';
import { visible } from '../terminal/text.ts';

/** A patch for a person: in colour, with its control characters spelt out and binary data left out. */
export function patchView(patch: Buffer, style: Style): string[] {
  const lines: string[] = [];
  let part: 'header' | 'hunks' | 'binary' = 'header';
  for (const line of visible(patch.toString()).replace(/\n$/, '').split('\n')) {
    if (line.startsWith('diff --git ')) part = 'header';
    if (part === 'binary') continue;
    if (part === 'header' && line === 'GIT binary patch') {
      part = 'binary';
      lines.push(style.dim('(binary contents)'));
    } else if (line.startsWith('@@')) {
      part = 'hunks';
      lines.push(style.cyan(line));
    } else if (part === 'header') lines.push(style.bold(line));
    else if (line.startsWith('+')) lines.push(style.green(line));
    else lines.push(line.startsWith('-') ? style.red(line) : line);
  }
  return lines;
}

export const isText = (content: Buffer): boolean => isUtf8(content) && !content.includes(0);

/** Bytes in a form that JSON carries without loss. */
export function contentAsJson(content: Buffer): { content: string; encoding: 'utf8' | 'base64' } {
  const encoding = isText(content) ? 'utf8' : 'base64';
  return { content: content.toString(encoding), encoding };
}
