import { hashOf } from '../../../store/blobs.ts';
import { DiskBackend } from '../../../store/disk.ts';
import { type Charge, completeUsage, NO_USAGE, type RunUsage, UsageLedger } from '../../../store/usage.ts';
import { temporaryFolders } from './script.ts';

const newFolder = temporaryFolders();
const CALL: Charge = { key: '1-ask', inputTokens: 10, cachedTokens: 4, outputTokens: 5, costUsd: 0.1 };

class CountingBackend extends DiskBackend {
  requests = 0;

  override read(key: string): Promise<Buffer | undefined> {
    this.requests++;
    return super.read(key);
  }

  override async names(folder: string): Promise<string[]> {
    const names = await super.names(folder);
    this.requests += 1 + names.length;
    return names;
  }
}

let backend: CountingBackend;
/** Each stands for a process of its own. */
const ledger = (): UsageLedger => new UsageLedger(backend);
const times = <T>(count: number, make: (at: number) => Promise<T>): Promise<T[]> =>
  Promise.all(Array.from({ length: count }, (_, at) => make(at)));
beforeEach(() => void (backend = new CountingBackend(newFolder())));

it('counts each call once, when workers charge at the same time and repeat each other', async () => {
  const workers = [ledger(), ledger(), ledger()];
  await times(30, (at) => workers[at % 3]!.charge('r', `call ${at % 10}`, CALL));
  const total = { model_calls: 10, input_tokens: 100, cached_input_tokens: 40, output_tokens: 50, cost_usd: 1 };
  for (const reader of [...workers, ledger()]) expect(await reader.total('r')).toEqual(total);
});

it('gives the usage under a key, with an unknown cost only where a price is unknown', async () => {
  const one = ledger();
  for (const key of ['2-each/1/1-fix', '2-each/1/2-each/0/1-ask', '2-each/1r/1-fix', '2-each/10/1-fix'])
    await one.charge('r', key, { ...CALL, key });
  await one.charge('r', 'other', { ...CALL, key: '2-each+2/3/1-fix', costUsd: null });
  const usage = await one.read('r');
  const keys = [['2-each/1'], ['2-each/1', '2-each/1r'], ['2-each'], ['2-each/2'], ['2-each+2']];
  expect(keys.map((each) => usage.under(...each).cost_usd)).toEqual([0.2, 0.3, 0.4, 0, null]);
  expect([[...usage.topKeys], usage.total.cost_usd]).toEqual([['2-each', '2-each+2'], null]);
});

it('gives out no more places than there are, and the same place to a call that is tried again', async () => {
  const hasRoom = ({ total, reserved }: RunUsage): boolean => total.model_calls + reserved.size < 3;
  const granted = await times(8, (at) => ledger().reserve('r', `call ${at}`, hasRoom));
  const [a, b, c, ...others] = granted.flatMap((isGranted, at) => (isGranted ? `call ${at}` : []));
  const one = ledger();
  expect([others, await one.reserve('r', c!, hasRoom)]).toEqual([[], true]);
  await one.charge('r', a!, CALL);
  await one.settle('r', b!, 'abandon');
  expect(await one.reserve('r', 'late', hasRoom)).toBe(false);
  await one.settle('r', c!, 'release');
  expect(await one.reserve('r', 'late', hasRoom)).toBe(true);
});

it('asks the store as little for the hundredth call as for the second', async () => {
  const one = ledger();
  const requests: number[] = [];
  for (let at = 0; at < 100; at++) {
    backend.requests = 0;
    await one.reserve('r', `call ${at}`, () => true);
    await one.charge('r', `call ${at}`, CALL);
    requests.push(backend.requests);
  }
  expect(requests[99]).toBe(requests[1]);
});

it('goes on from the charges of release 0.1, whose cost is unknown', async () => {
  const charge = { format: 1, key: '1-ask', inputTokens: 7, outputTokens: 1 };
  await backend.write(`runs/r/usage/${hashOf('old').slice(0, 24)}.json`, JSON.stringify(charge));
  const one = ledger();
  for (const call of ['old', 'new']) await one.charge('r', call, CALL);
  expect(await one.total('r')).toMatchObject({ model_calls: 2, input_tokens: 17, cost_usd: null });
  expect([0, 2].map((calls) => completeUsage({ model_calls: calls }).cost_usd)).toEqual([0, null]);
});

it('passes over an entry that a power cut emptied or lost', async () => {
  await times(4, (at) => ledger().charge('r', `call ${at}`, CALL));
  await backend.write('runs/r/ledger/000000001.json', '');
  await backend.remove('runs/r/ledger/000000002.json');
  await ledger().charge('r', 'later', CALL);
  expect((await ledger().total('r')).model_calls).toBe(3);
});

it('starts from nothing for a run that has the id of a pruned one', async () => {
  const one = ledger();
  await one.charge('r', 'call', CALL);
  await backend.removeFolder('runs/r');
  expect(await one.total('r')).toEqual(NO_USAGE);
  await one.charge('r', 'call', CALL);
  expect((await ledger().total('r')).model_calls).toBe(1);
});
