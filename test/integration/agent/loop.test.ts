import path from 'node:path';
import { git } from '../../support/git.ts';
import { call, inTurns, stop } from '../../support/model.ts';
import { agentTask, callTools, CODING, SECRET, storedFiles, useAgents } from './fixture.ts';

const agents = useAgents();
const { harness } = agents;

const VERDICT = {
  type: 'object',
  required: ['safe'],
  properties: { safe: { type: 'boolean' }, note: { type: 'string' } },
};

describe('what an agent is told', () => {
  it("has the repository's guidance ahead of its role, instructions and constraints, all rendered", async () => {
    const repo = harness.repository({
      'AGENTS.md': 'Root rules.',
      '.bosun/AGENTS.md': Buffer.from('\ufeffUse tabs.\r\n', 'utf16le'),
    });
    agents.model.follow(() => stop());
    const agent = {
      role: 'A {{ inputs.who }}',
      instructions: 'Check {{ inputs.who }}s.',
      constraints: ['Spare the {{ inputs.who }}'],
    };
    await harness.task(agentTask(agent, {}, { values: { who: 'linter' } }), { repo });
    const { text, tools } = agents.model.requests[0]!;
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
    const repo = harness.repository({ 'sub/cart.py': 'def total():\n    return 1\n' });
    const commands = [
      { name: 'unit tests', command: 'ls' },
      { name: 'shell', command: 'echo locked' },
    ];
    const manifest = agentTask(CODING, { working_directory: 'sub' }, { config_overrides: { commands } });
    const { results } = await callTools(
      agents,
      [
        ['unit_tests', {}],
        ['run_shell', {}],
        ['shell', { command: 'ls' }],
      ],
      { manifest, repo },
    );
    expect(results).toEqual(['sub\n[Exit status 0]', 'locked\n[Exit status 0]', 'cart.py\n[Exit status 0]']);
    expect(agents.model.requests[0]!.text).toMatch(/Do the work.*repository_overview.*Python/);
  });

  it('cannot see or change the fixed arguments of a derived tool, and values in a fixed command stay data', async () => {
    const tools = [
      { name: 'note', extends: 'write_file', with: { path: '{{ inputs.file }}' } },
      { name: 'greet', extends: 'shell', with: { command: 'echo "{{ inputs.title }}"' } },
    ];
    const title = '"; touch pasted; echo "$(pwd)';
    const manifest = agentTask({ tools }, {}, { values: { file: 'NOTES', title } });
    const { run, results } = await callTools(
      agents,
      [
        ['note', { content: 'kept', path: 'elsewhere' }],
        ['greet', {}],
      ],
      { manifest },
    );
    expect(results[1]).toBe(`${title}\n[Exit status 0]`);
    expect(Object.keys(agents.model.requests[0]!.body.tools[0].function.parameters.properties)).toEqual(['content']);
    expect(git(harness.repo, 'ls-tree', '--name-only', run.branch!)).toBe('NOTES\nREADME.md');
  });

  it('is not started with fixed arguments that its tool does not take', async () => {
    agents.model.follow(() => stop());
    const run = await harness.task(
      agentTask({ tools: [{ name: 'note', extends: 'write_file', with: { path: ['x'] } }] }),
    );
    expect([run.failure!.message, agents.model.requests.length]).toEqual([
      expect.stringMatching(/"note" does not suit write_file.*path/),
      0,
    ]);
  });

  it('is never sent a secret, and none is stored', async () => {
    const manifest = agentTask({ ...CODING, instructions: 'Do the work.' }, {}, { secrets: ['DEPLOY_TOKEN'] });
    const { results } = await callTools(
      agents,
      [
        [
          'shell',
          {
            command:
              'echo "is $DEPLOY_TOKEN" | tee token; seq 20000; echo "$DEPLOY_TOKEN key=$OPENAI_API_KEY."; mv token .git/',
          },
        ],
        ['read_file', { path: '.git/token' }],
        ['search_code', { pattern: 'hush', path: '.git/token' }],
      ],
      { manifest },
    );
    expect(results).toEqual([
      expect.stringMatching(/^is \*\*\*\n[^]*\*\*\* key=\.\n/),
      '1\tis ***',
      'No match in 1 file.',
    ]);
    expect(storedFiles(harness).filter((file) => file.includes(SECRET))).toEqual([]);
  });
});

describe('how an agent ends', () => {
  it('gives an object as it is, any other value bare, and a plain answer under three names', async () => {
    const answers = { verdict: call('stop', { safe: true, note: null }), count: stop([1, 2]), plain: stop('fine') };
    agents.model.follow(({ text }) => answers[/Give (\w+)!/.exec(text)![1] as keyof typeof answers]);
    const inner = harness.file({ steps: [{ id: 'c', agent: { instructions: 'Give plain!' } }] });
    const { outputs } = await harness.task({
      steps: [
        { id: 'a', agent: { instructions: 'Give verdict!', stop_schema: VERDICT } },
        { id: 'b', agent: { instructions: 'Give count!', stop_schema: 'integer_array' } },
        { id: 'c', agent: { instructions: 'Give plain!' } },
        { id: 'd', run: 'echo {{ outputs.c }} {{ outputs.c.output }} {{ outputs.c.summary }}' },
        { id: 'e', task: { file: path.basename(inner) } },
        { id: 'f', run: 'echo {{ outputs.e }} {{ outputs.e.c.summary }}' },
      ],
    });
    expect(outputs).toEqual({
      a: { safe: true },
      b: [1, 2],
      c: 'fine',
      d: 'fine fine fine',
      e: { c: 'fine' },
      f: '{"c":"fine"} fine',
    });
  });

  it.each([
    ['no schema', undefined, { reason: 'stuck' }, { reason: 'stuck' }, { reason: 'stuck' }],
    ['an object schema', VERDICT, { safe: false }, { safe: false }, { safe: false, reason: { safe: false } }],
    ['another schema', 'string_array', { reason: ['a'] }, ['a'], { reason: ['a'] }],
  ])('records a failure with %s', async (_, schema, sent, output, error) => {
    agents.model.follow(() => call('task_failed', sent));
    const run = await harness.task(agentTask({ fail_schema: schema }));
    expect([run.status, run.outputs.work, run.errors.work]).toEqual(['failed', output, [error]]);
  });

  it('gets arguments that break the schema back three times, and then fails', async () => {
    agents.model.follow(({ turn }) => call('stop', turn === 1 ? '{"safe": tr' : { safe: 'yes' }));
    const run = await harness.task(agentTask({ stop_schema: VERDICT }));
    const wrongType = expect.stringContaining('safe must be boolean, not "yes"');
    expect(agents.model.requests.at(-1)!.results).toEqual([
      wrongType,
      expect.stringContaining('not a JSON object'),
      wrongType,
    ]);
    expect([run.failure!.message, run.usage.model_calls]).toEqual([wrongType, 4]);
  });

  it('runs the calls that come with stop, wherever they stand', async () => {
    agents.model.follow(() => ({
      calls: [
        ['stop', { output: 'ok' }],
        ['write_file', { path: 'late', content: 'x' }],
      ],
    }));
    const run = await harness.task(agentTask(CODING));
    expect([run.outputs.work, git(harness.repo, 'show', `${run.branch}:late`)]).toEqual(['ok', 'x']);
  });

  it('is reminded to call a tool, and fails at the third reply in a row without one', async () => {
    agents.model.follow(({ turn }) => (turn === 2 ? call('list_files') : { say: 'Thinking aloud.' }));
    const run = await harness.task(agentTask());
    expect(agents.model.requests[1]!.body.messages.at(-1).content).toMatch(/called no tool/);
    expect([run.failure!.message, run.usage.model_calls]).toEqual([
      expect.stringMatching(/called no tool.*Thinking aloud/),
      6,
    ]);
  });

  it('is warned of max_turns, fails at it, and keeps its edits', async () => {
    agents.model.follow(({ turn }) =>
      turn === 11 ? call('write_file', { path: 'last', content: 'x' }) : call('read_artifact'),
    );
    const run = await harness.task(agentTask({ ...CODING, max_turns: 12 }));
    expect(agents.model.requests.findIndex(({ text }) => text.includes('3 turns left'))).toBe(9);
    expect([run.failure!.message, run.usage.model_calls]).toEqual([expect.stringContaining('"max_turns"'), 12]);
    expect(git(harness.repo, 'show', `${run.branch}:last`)).toBe('x');
  });

  it('fails at its time limit while the model is silent', async () => {
    agents.model.follow(() => new Promise(() => {}));
    const run = await harness.task(agentTask({}, { timeout: '1s' }));
    expect(run.errors.work).toEqual([{ reason: expect.stringContaining('Timed out after 1s') }]);
  });
});

describe('a Coding agent', () => {
  it('leaves one commit for its turns, and a transcript', async () => {
    agents.model.follow(
      inTurns(
        {
          say: 'Two files first.',
          calls: [
            ['write_file', { path: 'a', content: 'one\ntwo\n' }],
            ['shell', { command: 'touch b; echo made' }],
          ],
        },
        call('read_file', { path: 'c' }),
        call('delete_file', { path: 'b' }),
      ),
    );
    const run = await harness.task(agentTask(CODING));
    expect(git(harness.repo, 'log', '--format=%s', run.branch!).split('\n')).toEqual(['work: done', 'Start']);
    expect(run.step_usage.work).toEqual({
      model_calls: 4,
      input_tokens: 40,
      cached_input_tokens: 0,
      output_tokens: 20,
      cost_usd: null,
    });
    const log = await harness.log(run.id);
    expect(log).toContain(
      '── Turn 1 ──\nTwo files first.\n(10 tokens in, 5 out)\n→ write_file  a\n  content:\n    one\n    two\n',
    );
    expect(log).toContain('→ shell  touch b; echo made\nmade\n[Exit status 0]\n');
    expect(log).toContain('→ read_file  c\n✗   c does not exist.');
  });

  it('is left to finish a merge that stopped at a conflict', async () => {
    const diverge =
      'git checkout -qb side; echo a > README.md; git commit -qam a; git checkout -q -; echo b > README.md; git commit -qam b';
    agents.model.follow(
      inTurns(
        call('shell', { command: `${diverge}; git merge side` }),
        call('write_file', { path: 'README.md', content: 'ab\n' }),
        call('shell', { command: 'git commit -qam merged' }),
      ),
    );
    const run = await harness.task(agentTask(CODING));
    expect(git(harness.repo, 'log', '--merges', '--format=%s', run.branch!)).toBe('merged');
  });
});

describe('a long conversation', () => {
  const isSummaryRequest = ({ tools }: { tools: string[] }): boolean => tools.length === 0;

  it("is summarised when the provider's count nears the context", async () => {
    agents.model.follow((request) => {
      if (isSummaryRequest(request)) return { say: 'I read the README.' };
      return request.number === 0 ? { ...call('read_file', { path: 'README.md' }), usage: [120_000, 5] } : stop();
    });
    const run = await harness.task(agentTask());
    const [, summary, resumed] = agents.model.requests;
    expect(summary!.text).toMatch(/Do the work.*read_file.*A project/);
    expect([resumed!.turn, resumed!.text]).toEqual([
      1,
      expect.stringMatching(/Do the work.*I read the README.*read_file.*A project/),
    ]);
    expect([run.status, run.usage.model_calls]).toEqual(['succeeded', 3]);
  });

  it('is summarised after an overflow, in a request that fits', async () => {
    const error = { message: "This model's maximum context length is 9000 tokens." };
    agents.model.follow((request) => {
      if (JSON.stringify(request.body).length > 30_000) return { status: 400, error };
      if (isSummaryRequest(request)) return { say: 'Counted.' };
      return request.number === 0 ? call('shell', { command: 'seq 9000' }) : stop();
    });
    const run = await harness.task(agentTask(CODING));
    expect([run.status, agents.model.requests.map(isSummaryRequest)]).toEqual([
      'succeeded',
      [false, false, true, false],
    ]);
  });

  it('pays for no summary where the stated context leaves no room for one', async () => {
    const error = { type: 'exceed_context_size_error', n_ctx: 512 };
    agents.model.follow(({ turn }) => (turn ? { status: 400, error } : { ...call('list_files'), usage: [440, 50] }));
    const run = await harness.task(agentTask());
    expect([run.failure!.message, agents.model.requests.length]).toEqual([expect.stringContaining('alone fill'), 2]);
  });

  it('fails the step when no summary makes it fit', async () => {
    agents.model.follow((request) =>
      isSummaryRequest(request) ? { say: 'Little.' } : request.number ? { status: 413 } : call('list_files'),
    );
    expect((await harness.task(agentTask())).failure!.message).toMatch(/413.*Even summarised/);
  });
});
