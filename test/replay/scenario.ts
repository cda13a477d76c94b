// The runs that each release's fixtures are recorded from. They use every workflow type, and each way that they branch.
import { call, type ModelScript, stop } from '../support/model.ts';
import { gate } from '../support/shell.ts';

export const SUBTASK = {
  steps: [
    { id: 'inner', run: 'echo inner | tee inner.txt' },
    { id: 'confirm', feedback: { value: '{{ outputs.inner }}' } },
  ],
};

export const manifest = (last: string) => ({
  name: 'Every workflow type',
  inputs: { word: { default: 'ahoy' } },
  config_overrides: { commands: [{ name: 'has list', command: 'test -s list.txt' }] },
  steps: [
    {
      id: 'seed',
      run: 'echo {{ inputs.word }} > kept.txt; git add -A; git -c user.name=Test -c user.email=test@example.com commit -qm Seed; echo loose > loose.txt; seq 2000',
    },
    { id: 'flaky', retry: { attempts: 2, delay: '1s' }, run: '[ $CAPSTAN_ATTEMPT = 2 ]' },
    { id: 'peek', sandbox: { type: 'host', read_only: true }, run: 'rm kept.txt' },
    { id: 'greet', prompt: 'Greet.' },
    { id: 'note', save_artifact: { name: 'Notes', content: '# {{ outputs.greet }}' } },
    { id: 'work', agent: { extends: 'Coding', instructions: 'Work.' } },
    { id: 'in-turn', for_each: { from: [1, 2], parallel: false, run: 'echo {{ for_each.value }}' } },
    {
      id: 'each',
      continue_on_error: true,
      for_each: {
        from: ['a', 'b', 'c'],
        steps: [{ id: 'append', run: 'echo {{ for_each.value }} >> list.txt; [ {{ for_each.value }} != c ]' }],
      },
    },
    { id: 'ask-each', for_each: { from: ['x'], id: 'sub', task: { file: 'sub.yaml' } } },
    { id: 'review', timeout: '1h', feedback: { value: { ship: true } } },
    { id: 'last', run: last },
  ],
});

/** Is turned away once, and holds the agent's second turn until `release` settles. */
export function modelScript(release: Promise<void>): ModelScript {
  return async ({ text, turn, number }) => {
    if (number === 0) return { status: 429, headers: { 'retry-after': '1' } };
    if (!text.includes('Work.')) return { say: 'Hello' };
    if (turn === 0) return call('write_file', { path: 'agent.txt', content: 'written\n' });
    await release;
    return stop('worked');
  };
}

export const FLEET = {
  name: 'A batch of pull requests',
  steps: [
    { id: 'edit', run: `${gate('edit')}; echo 24 > .nvmrc` },
    { id: 'propose', pull_request: { title: 'Use Node.js 24', wait: 'checks' } },
  ],
};

export const CUT_SHORT = {
  name: 'Cut short in a loop',
  steps: [
    {
      id: 'convert',
      for_each: {
        from: [...'abcdefgh'],
        concurrency: 2,
        agent: { extends: 'Coding', instructions: 'Convert <{{ for_each.value }}>.' },
      },
    },
  ],
};

/** With `held`, it never answers the last item's second turn. */
export function cutShortScript(held?: { isReached: boolean }): ModelScript {
  return ({ text, turn }) => {
    const item = /Convert <(\w)>/.exec(text)![1]!;
    if (turn === 0) return call('write_file', { path: `${item}.txt`, content: `${item}\n` });
    if (!held || item !== 'h') return stop(item);
    held.isReached = true;
    return new Promise(() => {});
  };
}
