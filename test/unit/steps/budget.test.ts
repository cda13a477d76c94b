import { hasRoom } from '../../../steps/conversation/metered.ts';
import { DiskBackend } from '../../../store/disk.ts';
import { UsageLedger } from '../../../store/usage.ts';
import { temporaryFolders } from '../store/script.ts';

const newFolder = temporaryFolders();

test('outside agents wait for the first to show its cost, and then start only as there is room', async () => {
  const ledger = new UsageLedger(new DiskBackend(newFolder()));
  const budget = { tokens: null, modelCalls: null, usd: 5 };
  const used = { key: '1-each', inputTokens: 10, outputTokens: 5 };
  async function admitted(calls: string): Promise<string> {
    let started = '';
    for (const call of calls)
      if (await ledger.reserve('r', call, (usage) => hasRoom(budget, usage, 'outside'))) started += call;
    return started;
  }
  await ledger.charge('r', 'a cheap prompt', { ...used, costUsd: 0.01 });
  expect(await admitted('abcde')).toBe('a');
  await ledger.charge('r', 'a', { ...used, costUsd: 2, isOutside: true });
  expect(await admitted('bcde')).toBe('bc');
});
