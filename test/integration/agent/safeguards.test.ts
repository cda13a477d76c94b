import { PNG } from 'pngjs';
import { git } from '../../support/git.ts';
import { call, inTurns, stop } from '../../support/model.ts';
import { agentTask, callTools, CODING, SECRET, storedFiles, useAgents } from './fixture.ts';

const agents = useAgents();
const { harness } = agents;
const containing = expect.stringContaining;
const WITH_SECRET = agentTask(CODING, {}, { secrets: ['DEPLOY_TOKEN'] });
const shell = (command: string): [string, unknown] => ['shell', { command }];
const write = (path: string, content = 'x'): [string, unknown] => ['write_file', { path, content }];

it('gives a tool a secret that the model wrote, and stores it nowhere', async () => {
  const { run } = await callTools(
    agents,
    [shell(`echo ${SECRET} > "$OUT/written"`), ['code_facts', { action: 'record', text: `It is ${SECRET}` }]],
    { manifest: WITH_SECRET },
  );
  expect([harness.out('written'), await harness.log(run.id)]).toEqual([`${SECRET}\n`, containing('echo *** >')]);
  expect(storedFiles(harness).filter((file) => file.includes(SECRET))).toEqual([]);
});

it('gives scripts the outputs, items and answers as they were, and stores them masked', async () => {
  agents.model.follow(({ tools }) => (tools.length > 0 ? stop(`b ${SECRET}`) : { say: `a ${SECRET}` }));
  const repo = harness.repository({ [`${SECRET}.txt`]: '' });
  const steps = [
    { id: 'a', prompt: 'Say.' },
    { id: 'b', agent: { instructions: 'Say.' } },
    { id: 'c', for_each: { files: '*.txt', run: 'echo c {{ for_each.value }}' } },
    { id: 'd', env: { B: '{{ outputs.b }}' }, run: 'echo {{ outputs.a }} $B {{ outputs.c[0] }} > "$OUT/exact"' },
  ];
  const run = await harness.task({ secrets: ['DEPLOY_TOKEN'], steps }, { repo });
  expect(harness.out('exact')).toBe(`a ${SECRET} b ${SECRET} c ${SECRET}.txt\n`);
  expect([run.outputs, run.warnings]).toEqual([{ a: 'a ***', b: 'b ***', c: ['c ***.txt'], d: '' }, []]);
  expect(storedFiles(harness).filter((file) => file.includes(SECRET))).toEqual([]);
});

it("warns when a model's answer repeats a mask that it was shown", async () => {
  agents.model.follow(({ tools }) => (tools.length > 0 ? stop('image: ***:16') : { say: 'image: ***:16' }));
  const steps = [
    { id: 'old', run: 'echo "image: $DEPLOY_TOKEN:15"' },
    { id: 'a', prompt: 'Update {{ outputs.old }}' },
    { id: 'b', agent: { instructions: 'Update {{ outputs.old }}' } },
  ];
  const run = await harness.task({ secrets: ['DEPLOY_TOKEN'], steps });
  expect(run.warnings.toSorted()).toEqual(['a', 'b'].map((id) => containing(`answer in "${id}" has "image: ***"`)));
});

it('sends stop back from a turn that retyped a mask among other words, and warns if the stars stay', async () => {
  const calls = [
    write('env', 'PASS=***\n'),
    write('notes', 'A ***big*** one'),
    ['stop', { output: 'Done' }] as [string, unknown],
  ];
  agents.model.follow(inTurns({ calls: [shell('echo "token: $DEPLOY_TOKEN"')] }, { calls }));
  const run = await harness.task(WITH_SECRET);
  expect(agents.model.requests[2]!.results.at(-1)).toEqual(containing('stop was not accepted, as the ***'));
  expect(run.warnings).toEqual([containing('has written *** in env. ')]);
});

it('lets no tool copy a mask that an earlier turn showed', async () => {
  const copies = [write('copy', 'token: ***\n'), shell('echo "token: ***" > copy'), write('notes', 'A ***big*** one')];
  agents.model.follow(inTurns({ calls: [shell('echo "token: $DEPLOY_TOKEN"')] }, { calls: copies }));
  const run = await harness.task(WITH_SECRET);
  const refused = containing('is the mask of a secret');
  expect(agents.model.requests[2]!.results.slice(1)).toEqual([refused, refused, containing('Created notes')]);
  expect(git(harness.repo, 'ls-tree', '--name-only', run.branch!)).toBe('README.md\nnotes');
});

it('tells the agent and the user of what is written to ignored paths, but not of what an install leaves', async () => {
  const repo = harness.repository({ '.gitignore': 'lib/\ngen/\nnode_modules/\n*.tmp\n' });
  const calls = [
    write('lib/a.js'),
    shell('cd lib && echo x > b.js && cat a.js'),
    shell('for d in gen node_modules; do mkdir $d; touch $d/x; done'),
    write('scratch.tmp'),
  ];
  agents.model.follow(
    inTurns({ calls: [...calls, ['stop', { output: 'Done' }]] }, call('delete_file', { path: 'scratch.tmp' })),
  );
  const run = await harness.task(agentTask(CODING), { repo });
  expect(agents.model.requests[1]!.results).toEqual([
    ...['lib/a.js', 'lib/b.js', 'gen', 'scratch.tmp'].map((name) => containing(`left out of the result: ${name}. `)),
    containing('stop was not accepted'),
  ]);
  expect(run.warnings).toEqual([containing('the result lacks them: lib/a.js, lib/b.js, gen. ')]);
});

it('leaves out what the agent added and then ignored, and keeps what was tracked before or added by force', async () => {
  const repo = harness.repository({ 'old.env': 'x', '.gitignore': 'forced\n' });
  agents.model.follow(
    inTurns(
      { calls: [shell('touch new.env forced; git add -A; git add -f forced')] },
      { calls: [write('.gitignore', 'forced\n*.env\n'), shell('ls new.env')] },
    ),
  );
  const run = await harness.task(agentTask(CODING), { repo });
  expect(agents.model.requests[2]!.results.at(-1)).toBe('new.env\n[Exit status 0]');
  expect(git(repo, 'ls-tree', '--name-only', run.branch!)).toBe('.gitignore\nforced\nold.env');
});

it('stops a command that prints without end, and takes no stop beside a command that failed', async () => {
  const { results, run } = await callTools(agents, [shell('yes'), ['stop', { output: 'Unseen' }]]);
  expect(results).toEqual([expect.stringMatching(/^y\n[^]*more than 16 MiB/), containing('stop was not accepted')]);
  expect([run.outputs.work, Math.max(...storedFiles(harness).map(({ length }) => length)) < 5 << 20]).toEqual([
    'done',
    true,
  ]);
});

it('runs the check of each item, in the conversation of that item', async () => {
  agents.model.follow(({ turn, results }) =>
    turn === 1 && results[0]!.includes('no a\n') ? call('write_file', { path: 'a', content: 'x' }) : stop(),
  );
  const check = 'test -e {{ for_each.value }} || { echo no {{ for_each.value }}; exit 1; }';
  const agent = { ...CODING, instructions: 'Make it.', max_turns: 3, check };
  const run = await harness.task({
    steps: [{ id: 'each', continue_on_error: true, for_each: { from: '["a", "b"]', agent } }],
  });
  expect(git(harness.repo, 'show', `${run.branch}:a`)).toBe('x');
  expect(JSON.stringify(run.errors)).toMatch(/all 3 of its turns.*The check last failed with:\\nno b/);
  expect(run.usage.model_calls).toBe(6);
});

it('gives the guidance of the folders down to the current one, and of another once it is reached', async () => {
  const repo = harness.repository({
    '.gitignore': 'dep/\n',
    'CLAUDE.md': 'Top rule.',
    'app/AGENTS.md': 'App rule.',
    'app/CLAUDE.md': 'Second rule.',
    'app/db/CLAUDE.md': 'Db rule.',
    'app/db/schema/a.sql': '',
    'app/other/AGENTS.md': 'Other rule.',
  });
  const read = call('read_file', { path: 'db/schema/a.sql' });
  agents.model.follow(inTurns(read, read, { calls: [shell('mkdir dep; echo Dep rule > dep/AGENTS.md')] }));
  await harness.task(agentTask(CODING, { working_directory: 'app' }), { repo });
  expect(
    agents.model.requests.map(({ text }) => text.match(/[A-Z]\w+(?= rule\.)|for the files in app\/dep/g)!.join()),
  ).toEqual(['Top,App', ...Array<string>(3).fill('Top,App,Db')]);
});

describe('an image', () => {
  const png = PNG.sync.write(new PNG({ width: 2, height: 2 }));
  const calls: [string, unknown][] = [
    ['read_file', { path: 'shot' }],
    ['list_files', {}],
  ];

  it.each(['compatible', 'anthropic', 'openai'])('is shown to a model of %s', async (provider) => {
    await callTools(agents, calls, {
      repo: harness.repository({ shot: png }),
      manifest: agentTask({ model: `${provider}/large` }),
    });
    expect(JSON.stringify(agents.model.requests[1]!.body)).toMatch(/"type":"(image|image_url|input_image)"/);
    expect(JSON.stringify(agents.model.requests[1]!.body)).toContain(png.toString('base64'));
  });

  it('gives way to a note for a model that takes none', async () => {
    const refusal = { status: 500, error: { message: 'image input is not supported' } };
    agents.model.follow(({ turn, text }) => (text.includes('image_url') ? refusal : turn ? stop() : { calls }));
    const run = await harness.task(agentTask(), { repo: harness.repository({ shot: png }) });
    expect([run.status, run.usage.model_calls]).toEqual(['succeeded', 2]);
    expect(agents.model.requests[2]!.results[0]).toContain('cannot be shown');
  });
});

it('notices a rule that a script adds, and leaves what a script adds by force', async () => {
  const scripts = { 'hide.sh': 'echo "*.env" >> .gitignore', 'force.sh': 'touch kept.env; git add -f kept.env' };
  const repo = harness.repository(scripts);
  const calls = [shell('touch new.env; git add -A'), shell('sh hide.sh; sleep 0.1'), shell('sh force.sh')];
  agents.model.follow(inTurns({ calls }));
  const run = await harness.task(agentTask(CODING), { repo });
  expect(git(repo, 'ls-tree', '--name-only', run.branch!)).toBe('.gitignore\nforce.sh\nhide.sh\nkept.env');
});
