import type { Capstan, RunProgress } from '../../client/index.ts';
import { shellWord } from '../../common/shell-word.ts';
import { SETUP_KEY } from '../../common/step-key.ts';
import { screen } from '../terminal/screen.ts';
import { errorStyle as style } from '../terminal/style.ts';
import { oneLine, plain, visible } from '../terminal/text.ts';
import { activeView, costSoFar, failedValues, itemsDone, itemsText, visitLine } from '../views/steps.ts';

const OUTPUT_POLL_MS = 250;
/** Output that has not changed for a while is looked at this much less often. */
const QUIET = { afterLooks: 8, oneLookIn: 8 };

/** Tells standard error how a run is going: live on a terminal, and as plain lines elsewhere. */
export class Reporter {
  readonly #since = Date.now();
  /** What has been said, since progress repeats it. */
  readonly #said = new Set<string>();
  #hasBegun = false;
  #visitsSaid = 0;
  #progress: RunProgress | undefined;
  #output: { key: string | undefined; lines: string[] } | undefined;
  #sameLooks = 0;
  #poll: NodeJS.Timeout | undefined;

  constructor(
    private readonly capstan: Capstan,
    private readonly answered: ReadonlySet<string>,
  ) {
    screen.animate(() => this.#liveLines());
    if (style.terminal) this.#poll = setTimeout(() => void this.#readOutput(), OUTPUT_POLL_MS);
  }

  update(progress: RunProgress): void {
    this.#progress = progress;
    this.#hasBegun ||= Boolean(progress.current);
    this.#once('run', () => `${style.bold(oneLine(progress.name))} ${style.dim(`(run ${oneLine(progress.id)})`)}`);
    for (const warning of progress.warnings) {
      this.#once(`warning ${warning}`, () => `${style.yellow('warning:')} ${oneLine(warning)}`);
    }
    const ended = progress.visits.slice(this.#visitsSaid);
    this.#visitsSaid += ended.length;
    screen.note(...ended.map((visit) => visitLine(visit, style)));
    if (style.terminal) return;
    this.#sayCurrent(progress);
    // In a loop that would be the chores of single items, among the counts.
    if (progress.current?.items) return;
    for (const { text } of progress.busy) this.#once(`busy ${progress.current?.key} ${text}`, () => oneLine(text));
  }

  close(): void {
    clearTimeout(this.#poll);
    this.#poll = undefined;
    screen.settle();
  }

  #unanswered({ waiting }: RunProgress): string[] {
    return waiting.filter((request) => !this.answered.has(request));
  }

  #once(topic: string, line: () => string): void {
    if (this.#said.has(topic)) return;
    this.#said.add(topic);
    screen.note(line());
  }

  /** A `for_each` gets a line for each tenth of its items. */
  #sayCurrent(progress: RunProgress): void {
    const { current } = progress;
    if (!current) return;
    const { key, items, usage } = current;
    const step = oneLine(current.step);
    this.#once(`start ${key}`, () => `${step}: started`);
    if (items && items.to_run > 0) {
      const tenth = Math.floor((itemsDone(items) / items.to_run) * 10);
      this.#once(`items ${key} ${tenth}`, () => `${step}: ${itemsText(items, Date.now(), style)}${costSoFar(usage)}`);
      for (const value of failedValues(items))
        this.#once(`failed ${key} ${value}`, () => `${step}: failed for ${value}`);
    }
    for (const request of this.#unanswered(progress)) {
      this.#once(`request ${request}`, () => `${step}: waiting for feedback (request ${oneLine(request)})`);
    }
  }

  #liveLines(): string[] {
    const progress = this.#progress;
    const current = progress?.current;
    const said = this.#output && this.#output.key === current?.key ? this.#output.lines : [];
    const busy = (progress?.busy ?? [])
      .slice(0, LIVE_LINES)
      .map(({ text, percent }) => oneLine(text) + (percent === null ? '' : `  ${percent}%`));
    const output = [...said, ...busy].slice(-LIVE_LINES);
    if (progress && current) {
      const waits = progress.status === 'waiting' && this.#unanswered(progress).length > 0;
      const hint = [`waiting for feedback: capstan approve ${visible(shellWord(progress.id))}`];
      const active = { ...current, title: current.step, since: Date.parse(current.since) };
      return activeView({ ...active, output: waits ? hint : output }, Date.now(), style);
    }
    const last = progress?.visits.at(-1);
    const title = last || this.#hasBegun ? 'Finishing' : progress ? 'Preparing the workspace' : 'Starting';
    const since = last ? Date.parse(last.time) : this.#since;
    return activeView({ title, since, items: null, output: last ? busy : output }, Date.now(), style);
  }

  async #readOutput(): Promise<void> {
    const progress = this.#progress;
    const isQuiet = ++this.#sameLooks > QUIET.afterLooks && this.#output?.key === progress?.current?.key;
    if (progress?.status === 'running' && !(isQuiet && this.#sameLooks % QUIET.oneLookIn > 0)) {
      // This is only a glimpse: a store that cannot be read is for the run itself to report.
      const lines = await latestOutput(this.capstan, progress).catch(() => []);
      if (lines.join() !== this.#output?.lines.join()) this.#sameLooks = 0;
      this.#output = { key: progress.current?.key, lines };
    }
    this.#poll?.refresh();
  }
}

const TAIL_BYTES = 4096;
const LIVE_LINES = 5;

/** The last lines written at or below a key, made safe to show. */
async function lastLines(capstan: Capstan, run: string, key: string, limit: number): Promise<string[]> {
  const log = (await capstan.logs(run, { key })).at(-1);
  if (!log) return [];
  const { data, size } = await capstan.readLog(run, log.id, -TAIL_BYTES, TAIL_BYTES);
  // A progress meter redraws its line after a carriage return: only its last state counts.
  const rows = data
    .toString()
    .split('\n')
    .map((row) => row.trimEnd().split('\r').at(-1)!);
  const whole = size > data.length && rows.length > 2 ? rows.slice(1) : rows;
  const lines = whole.map((row) => plain(row).replaceAll('\t', '  ').trimEnd());
  return lines.filter(Boolean).slice(-limit);
}

/** What the step under way said last: in a `for_each`, the items in flight. */
async function latestOutput(capstan: Capstan, { id, current, visits }: RunProgress): Promise<string[]> {
  if (!current) return visits.length === 0 ? lastLines(capstan, id, SETUP_KEY, LIVE_LINES) : [];
  const { items } = current;
  if (!items) return lastLines(capstan, id, current.key, LIVE_LINES);
  const more = items.running.length - LIVE_LINES;
  const values = items.running.slice(0, LIVE_LINES).map((index) => oneLine(items.values[index] ?? ''));
  return more > 0 ? [...values, `and ${more} more`] : values;
}
