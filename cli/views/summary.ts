import type { RunListing, RunSummary, Usage } from '../../client/index.ts';
import { isObject, type Json, own } from '../../common/json.ts';
import { dollars } from '../../common/money.ts';
import type { Style } from '../terminal/style.ts';
import { type Cell, labelled, table } from '../terminal/table.ts';
import { fit, folded, indent, oneLine, plain } from '../terminal/text.ts';
import { ago, between, clock, count, number, statusCell, textOf } from './format.ts';
import { failedItemsText, itemsWith, loopView } from './items.ts';
import { getsBranch, offersFor, offersView } from './next.ts';
import { itemsCount, itemsText, requestView } from './steps.ts';

const PATH_STEPS = 12;
const REQUESTS = 5;
const OUTPUT_LINES = 12;
const OUTPUT_COLUMNS = 400;

function headline(run: RunSummary, style: Style): string {
  const { text, paint } = statusCell(run.status, style);
  const failed = itemsWith(run, 'failed');
  const but = run.status === 'succeeded' && failed > 0 ? `, but ${style.red(`${count(failed, 'item')} failed`)}` : '';
  const when = run.ended_at ? `after ${between(run.started_at, run.ended_at)}` : `(started ${ago(run.started_at)})`;
  return `${style.bold(oneLine(run.name))} ${run.ended_at ? '' : 'is '}${paint(text)} ${when}${but}`;
}

function pathOf(path: string[]): string {
  const hidden = path.length - PATH_STEPS;
  return (hidden > 1 ? [`(${count(hidden, 'step')})`, ...path.slice(hidden)] : path).join(' → ');
}

/** A step's time and the time left mean something only while the run is at work. */
function currentOf({ current, status }: RunListing, style: Style): string | null {
  if (!current) return null;
  const { step, since, items } = current;
  if (status === 'waiting' && !items) return null;
  if (status !== 'running') return items ? `${step}, ${itemsCount(items, style)}` : step;
  const now = Date.now();
  return `${step} for ${clock(now - Date.parse(since))}${items ? `, ${itemsText(items, now, style)}` : ''}`;
}

function answersText({ answers }: RunSummary): string {
  const said = answers
    .slice(-REQUESTS)
    .map(
      ({ step, approved, by, at }) => `${step} ${approved ? 'approved' : 'refused'}${by ? ` by ${by}` : ''} ${ago(at)}`,
    );
  return [...(answers.length > said.length ? [`${number(answers.length - said.length)} earlier`] : []), ...said].join(
    '; ',
  );
}

function facts(run: RunSummary, style: Style): string[] {
  return labelled(style, [
    ['Run', run.id],
    ['Repository', run.repository],
    ['Steps', pathOf(run.path)],
    ['At', currentOf(run, style)],
    ['Branch', run.branch],
    ['Resumes', run.resumed_from && `${run.resumed_from.run} after snapshot ${run.resumed_from.snapshot}`],
    ['Answers', answersText(run)],
    ['Resumed by', run.resumed_by.join(', ')],
    ['Temporal', run.temporal_url],
  ]);
}

function loops(run: RunSummary, style: Style): string[] {
  const lines = Object.keys(run.items).flatMap((step) => loopView(run, step, style));
  const { forecast } = run;
  if (forecast && forecast.cost_usd !== 0 && run.lineage_usage.model_calls > 0) {
    const cost =
      forecast.cost_usd === null
        ? 'have no forecast, as a price is unknown'
        : `should cost about ${dollars(forecast.cost_usd)}`;
    lines.push(`The ${count(forecast.items, 'pending item')} ${cost}.`);
  }
  return lines.length > 0 ? ['', style.bold('Items'), ...indent(lines)] : [];
}

function usage(run: RunSummary, style: Style): string[] {
  if (run.lineage_usage.model_calls === 0) return [];
  const row = (step: Cell, used: Usage): Cell[] => [
    step,
    ...[used.model_calls, used.input_tokens, used.cached_input_tokens, used.output_tokens].map(number),
    dollars(used.cost_usd),
  ];
  const rows = Object.entries(run.step_usage).map(([step, used]) => row(step, used));
  if (rows.length !== 1) rows.push(row({ text: 'total', paint: style.bold }, run.usage));
  if (run.resumed_from) rows.push(row({ text: 'with earlier runs', paint: style.bold }, run.lineage_usage));
  const header = ['STEP', 'CALLS', 'TOKENS IN', 'CACHED', 'TOKENS OUT', 'COST'];
  return ['', style.bold('Model use'), ...indent(table(style, rows, { header }))];
}

/** What the last step gave is most often what the run was for. */
function lastOutput(run: RunSummary, style: Style): string[] {
  const step = run.path.at(-1);
  const output = run.status === 'succeeded' && step !== undefined ? own(run.outputs, step) : undefined;
  if (output === undefined || output === null || output === '') return [];
  const lines = plain(textOf(output)).split('\n');
  const shown = lines.slice(0, OUTPUT_LINES).map((line) => fit(line, OUTPUT_COLUMNS));
  const more = lines.length - shown.length;
  if (more > 0)
    shown.push(style.dim(`… and ${count(more, 'line')} more; "capstan status --json" has every output whole`));
  return ['', style.bold(`Output of ${oneLine(step!)}`), ...indent(shown)];
}

/** The end of what a failed script wrote, which is where test runners and compilers sum up. */
function scriptEnding(output: Json | undefined, reason: string, style: Style): string[] {
  if (!isObject(output)) return [];
  const streams = [output.stdout, output.stderr];
  // The reason quotes the stream that was written last.
  const quoted = /: (.+)$/.exec(reason)?.[1];
  if (quoted && typeof output.stdout === 'string' && output.stdout.trimEnd().endsWith(quoted)) streams.reverse();
  return streams.flatMap((text) => {
    const lines = typeof text === 'string' ? plain(text.slice(-OUTPUT_LINES * OUTPUT_COLUMNS)).split('\n') : [];
    const shown = lines.filter((line) => line.trim()).slice(-OUTPUT_LINES);
    return shown.map((line) => `${style.dim('│')} ${fit(line, OUTPUT_COLUMNS)}`);
  });
}

function failure({ failure, outputs }: RunSummary, style: Style): string[] {
  if (!failure) return [];
  const title = failure.step ? `Failure in ${oneLine(failure.step)}` : 'Failure';
  const lines = [
    ...plain(failure.message).trimEnd().split('\n'),
    ...scriptEnding(own(outputs, failure.step), failure.message, style),
  ];
  return ['', style.bold(style.red(title)), ...indent(lines)];
}

function requests({ waiting }: RunSummary, style: Style): string[] {
  const others = waiting.slice(REQUESTS).map(({ request }) => oneLine(request));
  return [
    ...waiting.slice(0, REQUESTS).flatMap((request) => ['', ...requestView(request, style)]),
    ...(others.length > 0 ? ['', `Also waiting: ${others.join(', ')}`] : []),
  ];
}

export function summaryView(run: RunSummary, style: Style): string[] {
  const lines = [
    headline(run, style),
    ...indent(facts(run, style)),
    ...indent(run.warnings.map((warning) => `${style.yellow('warning:')} ${oneLine(warning)}`)),
    ...loops(run, style),
    ...usage(run, style),
    ...lastOutput(run, style),
    ...failure(run, style),
    ...requests(run, style),
  ];
  // A command stays on one line, to be copied.
  return [...folded(lines, style.width()), ...offersView(offersFor(run), style)];
}

/** Where a run stands or what came of it, for a table's last column. */
export function resultCell(run: RunListing): string {
  const isTheFailure = run.failure !== null && own(run.failed_items, run.failure.step) !== undefined;
  const pending = run.status === 'paused' ? `${count(itemsWith(run, 'pending'), 'item')} pending` : '';
  return [pending, failedItemsText(run), isTheFailure ? '' : standing(run)].filter(Boolean).join('; ');
}

function standing(run: RunListing): string {
  if (run.status === 'waiting') return `at ${[...new Set(run.waiting.map(({ step }) => step))].join(', ')}`;
  if (run.current) return `at ${run.current.step}`;
  if (run.failure) return [run.failure.step, run.failure.message].filter(Boolean).join(': ');
  return run.branch ?? (run.status === 'succeeded' && getsBranch(run) ? 'no changes' : '');
}
