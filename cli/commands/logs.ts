import type { LogEntry } from '../../client/index.ts';
import { withClient } from '../client.ts';
import type { Definition } from '../definition.ts';
import { jsonOption, runArgument, type JsonFlag } from '../options.ts';
import { printJson, write } from '../terminal/output.ts';
import { outputStyle } from '../terminal/style.ts';
import { plain } from '../terminal/text.ts';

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
}

function logs(run: string, step: string | undefined, flags: JsonFlag & { follow?: boolean }): Promise<void> {
  return withClient((capstan) => {
    const chunks = capstan.streamLogs(run, { step, follow: flags.follow });
    return flags.json ? printAsJson(chunks) : printAsText(chunks, step !== undefined);
  });
}

export const definition: Definition = {
  summary: "Print steps' output and agents' transcripts",
  examples: ['logs last', 'logs last fix -f'],
  define(command) {
    command
      .addArgument(runArgument())
      .argument('[step]', "only this step's")
      .option('-f, --follow', 'keep printing as the run goes on; Ctrl-C leaves it running')
      .addOption(jsonOption())
      .action(logs);
  },
};
