import { Option } from 'commander';
import type { ItemListing } from '../../client/index.ts';
import { groupByCause, itemText } from '../../common/items.ts';
import { dollars } from '../../common/money.ts';
import { withClient } from '../client.ts';
import { type Definition, type JsonFlag, runArgument } from '../options.ts';
import { printJson, report } from '../terminal/output.ts';
import type { Style } from '../terminal/style.ts';
import { table } from '../terminal/table.ts';
import { fit, indent, oneLine } from '../terminal/text.ts';
import { count, number } from '../views/format.ts';

const COLOURS = {
  succeeded: 'green',
  failed: 'red',
  running: 'cyan',
  pending: 'dim',
  dropped: 'dim',
} as const satisfies Record<ItemListing['status'], keyof Style>;

const VALUE_COLUMNS = 100;

const nameOf = ({ value }: ItemListing): string => fit(oneLine(itemText(value)), VALUE_COLUMNS);

function failuresView(items: ItemListing[], style: Style): string[] {
  return groupByCause(items.filter(({ status }) => status === 'failed')).flatMap(({ cause, items: group }) => [
    '',
    `${style.red(`${count(group.length, 'item')} failed:`)} ${oneLine(cause)}`,
    ...indent(group.map((item) => `${item.index}  ${nameOf(item)}`)),
  ]);
}

function itemsView(items: ItemListing[], style: Style): string[] {
  if (items.length === 0) return ['No items.'];
  const hasCost = items.some(({ usage }) => usage.model_calls > 0);
  const rows = items.map((item) => [
    String(item.index),
    { text: `${item.status}${item.kept ? ' (kept)' : ''}`, paint: style[COLOURS[item.status]] },
    ...(hasCost
      ? [number(item.usage.model_calls), item.usage.model_calls > 0 ? dollars(item.usage.cost_usd) : '-']
      : []),
    nameOf(item),
  ]);
  const counts = Object.keys(COLOURS).flatMap((status) => {
    const { length } = items.filter((item) => item.status === status);
    return length > 0 ? `${number(length)} ${status}` : [];
  });
  return [
    ...table(style, rows, { header: ['#', 'STATUS', ...(hasCost ? ['CALLS', 'COST'] : []), 'VALUE'] }),
    '',
    `${style.bold(oneLine(items[0]!.step))}: ${counts.join(', ')}`,
    ...failuresView(items, style),
  ];
}

async function list(
  run: string,
  step: string | undefined,
  flags: JsonFlag & { status?: ItemListing['status'] },
): Promise<void> {
  const items = await withClient((capstan) => capstan.items(run, step, { status: flags.status }));
  await (flags.json
    ? printJson(items.map((item) => ({ ...item, input: undefined })))
    : report(flags, items, itemsView));
}

export const itemsCommand: Definition = {
  summary: "List a loop's items, with failures grouped by cause",
  details: '"logs", "diff" and "checkout" take one of them with --item, and "resume" can run some again.',
  examples: ['items last', 'items last --status failed', 'items last convert --json'],
  define: (command) =>
    command
      .addArgument(runArgument())
      .argument('[step]', 'a top-level for_each; by default the last')
      .addOption(new Option('--status <status>', 'only items in this state').choices(Object.keys(COLOURS)))
      .action(list),
};
