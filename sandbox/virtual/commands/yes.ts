// Stands in for Bashkit's `yes`, which stops at 10,000 lines without a word.
import { CapstanError } from '../../../common/errors.ts';
import type { VirtualCommand } from '../../types.ts';
import { TOO_MUCH_OUTPUT } from '../messages.ts';
import { OUTPUT_BYTES } from '../protocol.ts';

const DEFAULT_LINES = 10_000;
const STOPPED = `capstan: in the virtual sandbox, yes stops at ${DEFAULT_LINES} lines. For another number write it out, as in "yes | head -n 50000".\n`;
/** Each `yes`, with the option and the count of a `head` that it is piped to. */
const USE = /\byes\b(?:[^|;&\n]*\|\s*head\s+-(?:([nc])\s*)?(\d+)\b)?/g;

/**
 * A pipeline's commands run one after another here, so `yes` cannot wait for its reader to stop. It prints as much as
 * the script's `head` asks for, and where that cannot be told, says that it stopped.
 */
export function yesFor(script: string, note: (line: string) => void): VirtualCommand {
  return ({ args }) => {
    const line = `${args.length > 0 ? args.join(' ') : 'y'}\n`;
    const bytes = Buffer.byteLength(line);
    const asked = [...script.matchAll(USE)].map(([, option, count]) =>
      count === undefined ? undefined : Math.ceil(Number(count) / (option === 'c' ? bytes : 1)),
    );
    if (asked.length === 0) asked.push(undefined);
    const lines = Math.max(...asked.map((count) => count ?? DEFAULT_LINES));
    if (lines * bytes > OUTPUT_BYTES) throw new CapstanError(TOO_MUCH_OUTPUT);
    if (asked.includes(undefined)) note(STOPPED);
    return line.repeat(lines);
  };
}
