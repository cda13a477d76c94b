// The examples of the manual, so that tests run the very text that people read.
import fs from 'node:fs';
import { packageFile } from '../../system/paths.ts';

/** The code block of a page under docs/ that holds `marker`. There must be exactly one. */
export function codeBlock(page: string, marker: string): string {
  const text = fs.readFileSync(packageFile('docs', page), 'utf8');
  const blocks = [...text.matchAll(/^```\w*\n(.*?)^```$/gms)].map((match) => match[1]!);
  const found = blocks.filter((block) => block.includes(marker));
  if (found.length !== 1) throw new Error(`docs/${page} has ${found.length} code blocks with "${marker}", not one.`);
  return found[0]!;
}

/** A page's files by name: each is a code block that opens with a comment such as `# task.yaml`. */
export function exampleFiles(page: string, ...names: string[]): Record<string, string> {
  return Object.fromEntries(names.map((name) => [name, codeBlock(page, `# ${name}\n`)]));
}
