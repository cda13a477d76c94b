import { ROOT_KEY, stepKey } from '../../../common/step-key.ts';
import { keptWork } from '../../../runs/kept.ts';
import { openStore, type StepRecord } from '../../../store/index.ts';
import { temporaryFolders } from '../store/script.ts';

const newFolder = temporaryFolders();
const key = stepKey(ROOT_KEY, 1, 'work');

const move = (turn: number) => ({ next: { move: turn, model: null } });
const ended = (files: string) => ({ result: { ok: true, reason: null, output: null, errors: null, files } });

type Write = [epoch: number, state: Pick<StepRecord, 'result' | 'next'>];

test.each<[string, Write, Write]>([
  ['a later turn', [10, move(3)], [9, move(1)]],
  ['the result', [1, ended('accepted')], [0, move(1)]],
  ['the result that the workflow accepted', [1, ended('accepted')], [0, ended('late')]],
  ['a turn, when it is only interrupted', [0, move(2)], [1, {}]],
])('an attempt that writes last does not take the place of %s', async (_, standing, last) => {
  const store = await openStore({ CAPSTAN_HOME: newFolder() });
  const common = { format: 1, key, identity: 'same', base: 'start' } as const;
  for (const [epoch, state] of [standing, last]) await store.kept.putStep('run', { ...common, ...state }, { epoch });
  const { steps } = await keptWork(store, { run: 'run', key }, null);
  expect(steps).toEqual([{ ...common, key: '0-work', ...standing[1] }]);
});
