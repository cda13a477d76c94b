import type { LogEntry } from '../../client/index.ts';
import { shellWord } from '../../common/shell-word.ts';
import { withClient } from '../client.ts';
import { type Definition, itemOption, type JsonFlag, runArgument } from '../options.ts';
import { printJson, write } from '../terminal/output.ts';
import { screen } from '../terminal/screen.ts';
import { outputStyle } from '../terminal/style.ts';
import { plain, visible } from '../terminal/text.ts';

type Chunks = AsyncIterable<{ log: LogEntry; text: string }>;

async function printAsJson(chunks: Chunks): Promise<void> {
  const logs = new Map<string, Omit<LogEntry, 'bytes'> & { text: string }>();
  for await (const { log, text } of chunks) {
    logs.set(log.id, { id: log.id, key: log.key, steps: log.steps, text: (logs.get(log.id)?.text ?? '') + text });
  }
  await printJson([...logs.values()]);
}

/** A heading marks each change of log, as `tail` does it. One step's only log needs none, and so can be piped as it is. */
async function printAsText(chunks: Chunks, oneStep: boolean): Promise<void> {
  let current: string | undefined;
  let lineOpen = false;
  for await (const { log, text } of chunks) {
    if (text === '') continue;
    const bare = oneStep && current === undefined && !log.key.includes('/');
    if (log.id !== current && !bare) await write(`${lineOpen ? '\n' : ''}${outputStyle.cyan(`==> ${log.key} <==`)}\n`);
    await write(process.stdout.isTTY ? plain(text) : text);
    [current, lineOpen] = [log.id, !text.endsWith('\n')];
  }
  if (lineOpen && process.stdout.isTTY) await write('\n');
  if (current === undefined && process.stdout.isTTY) await write('No output.\n');
}

function logs(
  name: string,
  step: string | undefined,
  flags: JsonFlag & { follow?: boolean; item?: string },
): Promise<void> {
  return withClient(async (capstan) => {
    const run = await capstan.resolve(name);
    const chunks = capstan.streamLogs(run, { step, item: flags.item, follow: flags.follow });
    await (flags.json ? printAsJson(chunks) : printAsText(chunks, step !== undefined));
    if (!flags.follow) return;
    const { status } = await capstan.progress(run);
    if (status === 'waiting' || status === 'interrupted')
      screen.note(`The run is ${status}. "capstan status ${visible(shellWord(run))}" shows how to go on.`);
  });
}

export const logsCommand: Definition = {
  summary: "Print steps' output and agents' transcripts",
  examples: ['logs last', 'logs last fix -f', 'logs last --item src/a.js'],
  define(command) {
    command
      .addArgument(runArgument())
      .argument('[step]', "only this step's")
      .addOption(itemOption("only these items'"))
      .option('-f, --follow', 'keep printing as the run goes on; Ctrl-C leaves it running')
      .action(logs);
  },
};
