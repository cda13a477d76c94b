import { inRounds, whole } from './measure.js';

export async function fleet(lab, rounds) {
  const manifest = lab.chain(1, { run: 'echo 22 > .nvmrc' });
  const repositories = Array.from({ length: 200 }, (_, at) => lab.repository(`service${at}`, 3));
  const run = (count) => {
    const list = lab.file(repositories.slice(0, count).join('\n'), 'txt');
    return whole(() => lab.capstan(['run', manifest, '--repos', list]));
  };
  const { ours, theirs } = await inRounds(Math.min(rounds, 2), { ours: run(200), theirs: run(20) });
  return [{ work: 'A batch of 200 small repositories', ours, beside: '20 repositories', theirs, target: 11 }];
}
