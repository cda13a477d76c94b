import { agentTask, CODING } from '../../../support/agents/tasks.ts';
import { git } from '../../../support/git.ts';
import { call, inTurns, stop } from '../../../support/model.ts';
import { Steps } from './support.ts';

const steps = new Steps();

const VERDICT = {
  type: 'object',
  required: ['safe'],
  properties: { safe: { type: 'boolean' }, note: { type: 'string' } },
};

describe('what an agent is told', () => {
  it("has the repository's guidance ahead of its role, instructions and constraints, all rendered", async () => {
    const repo = steps.repository({
      'AGENTS.md': 'Root rules.',
      '.bosun/AGENTS.md': Buffer.from('\ufeffUse tabs.\r\n', 'utf16le'),
    });
    steps.model.follow(() => stop());
    const agent = {
      role: 'A {{ inputs.who }}',
      instructions: 'Check {{ inputs.who }}s.',
      constraints: ['Spare the {{ inputs.who }}'],
    };
    await steps.run(agentTask(agent, {}, { values: { who: 'linter' } }), { repo });
    const { text, tools } = steps.model.requests[0]!;
    expect(text).toMatch(/Use tabs\..*A linter.*Check linters\..*- Spare the linter/);
    expect(text).not.toContain('Root rules');
    expect(tools).toEqual([
      'read_file',
      'list_files',
      'search_code',
      'code_facts',
      'read_artifact',
      'stop',
      'task_failed',
    ]);
  });

  it('has, as a Coding agent, an overview of the code and the locked commands as tools', async () => {
    const repo = steps.repository({ 'sub/cart.py': 'def total():\n    return 1\n' });
    const commands = [
      { name: 'unit tests', command: 'ls' },
      { name: 'shell', command: 'echo locked' },
    ];
    const manifest = agentTask(CODING, { working_directory: 'sub' }, { config_overrides: { commands } });
    const { results } = await steps.callTools(
      [
        ['unit_tests', {}],
        ['run_shell', {}],
        ['shell', { command: 'ls' }],
      ],
      { manifest, repo },
    );
    expect(results).toEqual(['sub\n[Exit status 0]', 'locked\n[Exit status 0]', 'cart.py\n[Exit status 0]']);
    expect(steps.model.requests[0]!.text).toMatch(/Do the work.*repository_overview.*Python/);
  });

  it('cannot see or change the fixed arguments of a derived tool, and values in a fixed command stay data', async () => {
    const tools = [
      { name: 'note', extends: 'write_file', with: { path: '{{ inputs.file }}' } },
      { name: 'greet', extends: 'shell', with: { command: 'echo "{{ inputs.title }}"' } },
    ];
    const title = '"; touch pasted; echo "$(pwd)';
    const manifest = agentTask({ tools }, {}, { values: { file: 'NOTES', title } });
    const { run, results } = await steps.callTools(
      [
        ['note', { content: 'kept', path: 'elsewhere' }],
        ['greet', {}],
      ],
      { manifest, repo: steps.repo },
    );
    expect(results[1]).toBe(`${title}\n[Exit status 0]`);
    expect(Object.keys(steps.model.requests[0]!.body.tools[0].function.parameters.properties)).toEqual(['content']);
    expect(await run.names()).toBe('NOTES\nREADME.md');
  });

  it('is not started with fixed arguments that its tool does not take', async () => {
    steps.model.follow(() => stop());
    const run = await steps.run(agentTask({ tools: [{ name: 'note', extends: 'write_file', with: { path: ['x'] } }] }));
    expect([run.reason, steps.model.requests.length]).toEqual([
      expect.stringMatching(/"note" does not suit write_file.*path/),
      0,
    ]);
  });
});

describe('how an agent ends', () => {
  it.each([
    ['no schema', undefined, { reason: 'stuck' }, { reason: 'stuck' }, { reason: 'stuck' }],
    ['an object schema', VERDICT, { safe: false }, { safe: false }, { safe: false, reason: { safe: false } }],
    ['another schema', 'string_array', { reason: ['a'] }, ['a'], { reason: ['a'] }],
  ])('records a failure with %s', async (_, schema, sent, output, error) => {
    steps.model.follow(() => call('task_failed', sent));
    const run = await steps.run(agentTask({ fail_schema: schema }));
    expect([run.ok, run.output, run.errors]).toEqual([false, output, [error]]);
  });

  it('gets arguments that break the schema back three times, and then fails', async () => {
    steps.model.follow(({ turn }) => call('stop', turn === 1 ? '{"safe": tr' : { safe: 'yes' }));
    const run = await steps.run(agentTask({ stop_schema: VERDICT }));
    const wrongType = expect.stringContaining('safe must be boolean, not "yes"');
    expect(steps.model.requests.at(-1)!.results).toEqual([
      wrongType,
      expect.stringContaining('not a JSON object'),
      wrongType,
    ]);
    expect([run.reason, run.usage.model_calls]).toEqual([wrongType, 4]);
  });

  it('runs the calls that come with stop, wherever they stand', async () => {
    steps.model.follow(() => ({
      calls: [
        ['stop', { output: 'ok' }],
        ['write_file', { path: 'late', content: 'x' }],
      ],
    }));
    const run = await steps.run(agentTask(CODING), { repo: steps.repo });
    expect([run.output, await run.file('late')]).toEqual(['ok', 'x']);
  });

  it('is reminded to call a tool, and fails at the third reply in a row without one', async () => {
    steps.model.follow(({ turn }) => (turn === 2 ? call('list_files') : { say: 'Thinking aloud.' }));
    const run = await steps.run(agentTask());
    expect(steps.model.requests[1]!.body.messages.at(-1).content).toMatch(/called no tool/);
    expect([run.reason, run.usage.model_calls]).toEqual([expect.stringMatching(/called no tool.*Thinking aloud/), 6]);
  });

  it('is warned of max_turns, fails at it, and keeps its edits', async () => {
    steps.model.follow(({ turn }) =>
      turn === 11 ? call('write_file', { path: 'last', content: 'x' }) : call('read_artifact'),
    );
    const run = await steps.run(agentTask({ ...CODING, max_turns: 12 }), { repo: steps.repo });
    expect(steps.model.requests.findIndex(({ text }) => text.includes('3 turns left'))).toBe(9);
    expect([run.reason, run.usage.model_calls]).toEqual([expect.stringContaining('"max_turns"'), 12]);
    expect(await run.file('last')).toBe('x');
  });

  it('fails at its time limit while the model is silent', async () => {
    steps.model.follow(() => new Promise(() => {}));
    // Where the start takes all of the time, the model is never asked, so allow more.
    for (const timeout of ['300ms', '3s', '30s']) {
      const run = await steps.run(agentTask({}, { timeout }));
      expect(run.errors).toEqual([{ reason: expect.stringContaining(`Timed out after ${timeout}`) }]);
      if (steps.model.requests.length > 0) break;
    }
    expect(steps.model.requests).toHaveLength(1);
  });
});

describe('a long conversation', () => {
  const isSummaryRequest = ({ tools }: { tools: string[] }): boolean => tools.length === 0;

  it("is summarised when the provider's count nears the context", async () => {
    steps.model.follow((request) => {
      if (isSummaryRequest(request)) return { say: 'I read the README.' };
      return request.number === 0 ? { ...call('read_file', { path: 'README.md' }), usage: [120_000, 5] } : stop();
    });
    const run = await steps.run(agentTask(), { repo: steps.repo });
    const [, summary, resumed] = steps.model.requests;
    expect(summary!.text).toMatch(/Do the work.*read_file.*A project/);
    expect([resumed!.turn, resumed!.text]).toEqual([
      1,
      expect.stringMatching(/Do the work.*I read the README.*read_file.*A project/),
    ]);
    expect([run.ok, run.usage.model_calls]).toEqual([true, 3]);
  });

  it('is summarised after an overflow, in a request that fits', async () => {
    const error = { message: "This model's maximum context length is 9000 tokens." };
    steps.model.follow((request) => {
      if (JSON.stringify(request.body).length > 30_000) return { status: 400, error };
      if (isSummaryRequest(request)) return { say: 'Counted.' };
      return request.number === 0 ? call('shell', { command: 'seq 9000' }) : stop();
    });
    const run = await steps.run(agentTask(CODING));
    expect([run.ok, steps.model.requests.map(isSummaryRequest)]).toEqual([true, [false, false, true, false]]);
  });

  it('pays for no summary where the stated context leaves no room for one', async () => {
    const error = { type: 'exceed_context_size_error', n_ctx: 512 };
    steps.model.follow(({ turn }) => (turn ? { status: 400, error } : { ...call('list_files'), usage: [440, 50] }));
    const run = await steps.run(agentTask());
    expect([run.reason, steps.model.requests.length]).toEqual([expect.stringContaining('alone fill'), 2]);
  });

  it('fails the step when no summary makes it fit', async () => {
    steps.model.follow((request) =>
      isSummaryRequest(request) ? { say: 'Little.' } : request.number ? { status: 413 } : call('list_files'),
    );
    expect((await steps.run(agentTask())).reason).toMatch(/413.*Even summarised/);
  });
});

it('a Coding agent is left to finish a merge that stopped at a conflict', async () => {
  const diverge =
    'git checkout -qb side; echo a > README.md; git commit -qam a; git checkout -q -; echo b > README.md; git commit -qam b';
  steps.model.follow(
    inTurns(
      call('shell', { command: `${diverge}; git merge side` }),
      call('write_file', { path: 'README.md', content: 'ab\n' }),
      call('shell', { command: 'git commit -qam merged' }),
    ),
  );
  const run = await steps.run(agentTask(CODING), { repo: steps.repo });
  expect(git(steps.repo, 'log', '--merges', '--format=%s', (await run.branch())!)).toBe('merged');
});
