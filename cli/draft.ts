import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs/promises';
import os from 'node:os';
import path from 'node:path';
import { decodeText, encodingProblem } from '../common/decode.ts';
import { blameTempFolder, CapstanError, messageOf } from '../common/errors.ts';
import type { Json } from '../common/json.ts';
import { claimSignals } from './signals.ts';
import { canAsk } from './terminal/output.ts';

function editorCommand(): string {
  const editor = process.env.VISUAL || process.env.EDITOR || (canAsk() && 'vi');
  if (!editor)
    throw new CapstanError('There is no editor to open. Set EDITOR, or give the value with --value or --file.');
  return editor;
}

/** A feedback value in a file, for a person to edit. The file stays until it is discarded, so no edit is lost. */
export class Draft {
  private constructor(
    readonly file: string,
    private readonly editor: string,
  ) {}

  static async of(value: Json): Promise<Draft> {
    const editor = editorCommand();
    const file = path.join(
      await fs.mkdtemp(path.join(os.tmpdir(), 'capstan-answer-')).catch(blameTempFolder),
      'value.json',
    );
    await fs.writeFile(file, `${JSON.stringify(value, null, 2)}\n`);
    return new Draft(file, editor);
  }

  /** Opens the editor, and gives the value that was saved. */
  async edit(): Promise<Json> {
    await this.#runEditor();
    const bytes = await fs.readFile(this.file);
    const problem = encodingProblem(bytes);
    if (problem) throw new CapstanError(`The edit ${problem}`);
    const text = decodeText(bytes);
    try {
      return JSON.parse(text) as Json;
    } catch (error) {
      const position = /at position (\d+)/.exec(messageOf(error))?.[1];
      const where = position ? ` on line ${text.slice(0, Number(position)).split('\n').length}` : '';
      throw new CapstanError(`The edit is not valid JSON${where}: ${messageOf(error)}.`);
    }
  }

  discard(): Promise<void> {
    return fs.rm(path.dirname(this.file), { recursive: true, force: true });
  }

  /** As git does it: the setting may carry arguments, and Ctrl-C belongs to the editor. */
  async #runEditor(): Promise<void> {
    const release = claimSignals(['SIGINT'], () => {});
    try {
      const child = spawn('/bin/sh', ['-c', `${this.editor} "$1"`, 'sh', this.file], { stdio: ['inherit', 2, 2] });
      const [code, signal] = (await once(child, 'exit')) as [number | null, string | null];
      if (code !== 0) throw new CapstanError(`The editor (${this.editor}) ended with ${signal ?? `status ${code}`}.`);
    } finally {
      release();
    }
  }
}
