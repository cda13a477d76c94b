import { stripVTControlCharacters } from 'node:util';

const LINES = 10;
const CHARACTERS = 600;

/** The end of a program's output, as a sentence for a failure's reason. The step's log has all of it. */
export function lastWords(output: string): string {
  const lines = stripVTControlCharacters(output.trim().slice(-CHARACTERS)).split(/[\r\n]+/);
  const tail = lines.slice(-LINES).join('\n');
  return tail ? `Its last output:\n${tail}` : 'It printed nothing.';
}
