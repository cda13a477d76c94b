// An outside agent that follows a script: see acp-agent.js.
import path from 'node:path';
import { buildSync } from 'esbuild';
import { packageFile } from '../../../system/paths.ts';
import { writtenTo } from './tasks.ts';

/** @param place Its folder is the steps' $OUT. */
export function useOutsideAgent(place: { folder: string }) {
  const program = path.join(place.folder, 'agent.mjs');
  // As one file it starts sooner, and can be put where a jail sees it.
  beforeAll(() => {
    buildSync({
      entryPoints: [packageFile('test', 'support', 'agents', 'acp-agent.js')],
      outfile: program,
      bundle: true,
      format: 'esm',
      platform: 'node',
    });
  });

  /** A manifest whose agent answers each prompt with the next list of acts, and then repeats the last. */
  function playing(answers: object[][], agent: object = {}, { env = {}, ...step }: Record<string, unknown> = {}) {
    const PLAY = `{% raw %}${JSON.stringify(answers)}{% endraw %}`;
    const whole = { command: ['node', program], instructions: 'Do the work.', ...agent };
    return { steps: [{ id: 'a', env: { PLAY, ...(env as object) }, ...step, agent: whole }] };
  }

  function heard<T = string>(run: string, key: string): T[] {
    const lines = writtenTo(place, `heard-${run}`).split('\n').slice(0, -1);
    return lines.flatMap((line) => (JSON.parse(line) as Record<string, T>)[key] ?? []);
  }

  return { program, playing, heard };
}
