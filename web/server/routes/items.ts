// A loop's items, filtered and a page at a time.
import { Hono } from 'hono';
import type { ItemListing } from '../../../client/index.ts';
import { groupByCause, itemText } from '../../../common/items.ts';
import type { ItemPage } from '../../api.ts';
import { costOf } from '../estimate.ts';
import { offsetOf, requiredText, type Services } from '../requests.ts';

const ITEMS_A_PAGE = 100;

const indexesOf = (items: ItemListing[]): number[] => items.map(({ index }) => index);

export function itemRoutes({ capstan }: Services): Hono {
  return new Hono()
    .get('/:run/items', async (c) => {
      const all = await capstan.items(c.req.param('run'), requiredText(c, 'key'));
      const counts: ItemPage['counts'] = {};
      for (const { status } of all) counts[status] = (counts[status] ?? 0) + 1;
      const causes = groupByCause(all.filter(({ status }) => status === 'failed'));

      const { status, cause, search = '' } = c.req.query();
      const has = (text: string | null): boolean => (text ?? '').toLowerCase().includes(search.toLowerCase());
      const matching = (cause ? causes.flatMap((group) => (group.cause === cause ? group.items : [])) : all).filter(
        (item) => (!status || item.status === status) && (has(itemText(item.value)) || has(item.reason)),
      );
      const rest = matching.slice(offsetOf(c, ITEMS_A_PAGE));
      return c.json<object>({
        items: rest.slice(0, ITEMS_A_PAGE),
        counts,
        total: all.length,
        cost_usd: costOf(all),
        causes: causes.map((group) => ({ cause: group.cause, count: group.items.length })),
        matching: indexesOf(matching),
        unfinished: indexesOf(all.filter((item) => item.status === 'failed' || item.status === 'pending')),
        has_more: rest.length > ITEMS_A_PAGE,
      } satisfies ItemPage);
    })
    .get('/:run/items/:index{\\d+}/logs', async (c) =>
      c.json(await capstan.itemLogs(c.req.param('run'), Number(c.req.param('index')), requiredText(c, 'key'))),
    )
    .get('/:run/items/of-file', async (c) =>
      c.json<object>(await capstan.itemsOfFile(c.req.param('run'), requiredText(c, 'path'))),
    );
}
