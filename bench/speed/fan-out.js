import fs from 'node:fs';
import path from 'node:path';
import { Client, Connection } from '@temporalio/client';
import { inRounds, whole } from './measure.js';

const each = (lab, count, run) =>
  lab.chain(1, { for_each: { from: `{{ range(end=${count}) }}`, concurrency: 4, run } });

export async function parallel(lab, rounds) {
  const cwd = path.join(lab.folder, 'xargs');
  fs.mkdirSync(cwd);
  const { ours, theirs } = await inRounds(Math.min(rounds, 3), {
    ours: whole(() => lab.capstan(['run', each(lab, 200, 'sleep 0.5; echo done > item{{ for_each.value }}')])),
    theirs: whole(() =>
      lab.timed('sh', ['-c', `seq 200 | xargs -P4 -I{} bash -ec 'sleep 0.5; echo done > item{}'`], { cwd }),
    ),
  });
  return [{ work: '200 items of 0.5 s that each edit a file', ours, beside: '`xargs -P4`', theirs, target: 1.3 }];
}

/** A few slow items must not hold the other lanes up. */
export async function stragglers(lab, rounds) {
  const script = (n) => `case ${n} in 50 | 200 | 280 | 330) sleep 30 ;; *) sleep 2 ;; esac`;
  const manifest = lab.chain(1, {
    for_each: { from: '{{ range(end=640) }}', concurrency: 32, run: script('{{ for_each.value }}') },
  });
  const { ours, theirs } = await inRounds(Math.min(rounds, 2), {
    ours: whole(() => lab.capstan(['run', manifest])),
    theirs: whole(() => lab.timed('sh', ['-c', `seq 0 639 | xargs -P32 -I{} bash -ec '${script('{}')}'`])),
  });
  return [{ work: '640 items of 2 s, four of 30 s, 32 at once', ours, beside: '`xargs -P32`', theirs, target: 1.2 }];
}

/** Stops a loop at nine tenths of its items, and measures the resume. */
export async function resumed(lab) {
  async function measure(count) {
    const mark = path.join(lab.folder, `stopped-${count}`);
    const script = `[ {{ for_each.idx }} != ${count * 0.9} ] || ! mkdir "${mark}"`;
    const { stdout } = await lab.capstan(['run', each(lab, count, script), '--json'], { status: 1 });
    return lab.capstanWithMemory(['resume', JSON.parse(stdout).id]);
  }
  const [few, many] = [await measure(1000), await measure(10_000)];
  const compare = (field) => ({ ours: [many[field]], beside: '1,000 at item 900', theirs: [few[field]] });
  return [
    { work: '10,000 items resumed at item 9,000', ...compare('ms'), target: 11 },
    { work: 'Their peak memory', ...compare('mebibytes'), unit: 'MiB', target: 1.3 },
  ];
}

/** The most events in any one history of a run. */
async function longestHistory(lab, runId) {
  const connection = await Connection.connect({ address: lab.tuned });
  let longest = 0;
  for await (const { historyLength } of new Client({ connection }).workflow.list({
    query: `WorkflowId STARTS_WITH '${runId}'`,
  })) {
    longest = Math.max(longest, historyLength);
  }
  await connection.close();
  if (longest === 0) throw new Error(`Temporal lists no history of run ${runId}.`);
  return longest;
}

export async function scale(lab, rounds) {
  const run = (count) => () => lab.capstanWithMemory(['run', each(lab, count, 'true'), '--json']);
  const { many, few } = await inRounds(Math.min(rounds, 2), { many: run(10_000), few: run(1000) });
  const compare = (field) => ({
    ours: many.map((sample) => sample[field]),
    beside: '1,000 items',
    theirs: few.map((sample) => sample[field]),
  });
  const events = await longestHistory(lab, JSON.parse(many[0].stdout).id);
  return [
    { work: '10,000 trivial items', ...compare('ms'), target: 11 },
    { work: 'Their peak memory', ...compare('mebibytes'), unit: 'MiB', target: 1.3 },
    {
      work: 'Their longest history',
      ours: [events],
      beside: 'The limit set for it',
      theirs: [20_000],
      unit: 'events',
      target: 1,
    },
  ];
}
