import fs from 'node:fs';
import path from 'node:path';
import { PNG } from 'pngjs';
import { agentTask, CODING, shell } from '../../../support/agents/tasks.ts';
import { commitFiles, git, writeFiles } from '../../../support/git.ts';
import { call, inTurns, stop } from '../../../support/model.ts';
import { Steps } from './support.ts';

const steps = new Steps();
const containing = expect.stringContaining;
const WITH_SECRET = agentTask(CODING, {}, { secrets: ['DEPLOY_TOKEN'] });
const write = (path: string, content = 'x'): [string, unknown] => ['write_file', { path, content }];

it('sends stop back from a turn that retyped a mask among other words, and warns if the stars stay', async () => {
  const calls = [
    write('env', 'PASS=***\n'),
    write('notes', 'A ***big*** one'),
    ['stop', { output: 'Done' }] as [string, unknown],
  ];
  steps.model.follow(inTurns({ calls: [shell('echo "token: $DEPLOY_TOKEN"')] }, { calls }));
  const run = await steps.run(WITH_SECRET, { repo: steps.repo });
  expect(steps.model.requests[2]!.results.at(-1)).toEqual(containing('stop was not accepted, as the ***'));
  expect(run.warnings).toEqual([containing('has written *** in env. ')]);
});

it('lets no tool copy a mask that an earlier turn showed', async () => {
  const copies = [write('copy', 'token: ***\n'), shell('echo "token: ***" > copy'), write('notes', 'A ***big*** one')];
  steps.model.follow(inTurns({ calls: [shell('echo "token: $DEPLOY_TOKEN"')] }, { calls: copies }));
  const run = await steps.run(WITH_SECRET, { repo: steps.repo });
  const refused = containing('is the mask of a secret');
  expect(steps.model.requests[2]!.results.slice(1)).toEqual([refused, refused, containing('Created notes')]);
  expect(await run.names()).toBe('README.md\nnotes');
});

it('tells the agent and the user of what is written to ignored paths, but not of what an install leaves', async () => {
  const repo = steps.repository({ '.gitignore': 'lib/\ngen/\nnode_modules/\n*.tmp\n' });
  const calls = [
    write('lib/a.js'),
    shell('cd lib && echo x > b.js && cat a.js'),
    shell('for d in gen node_modules; do mkdir $d; touch $d/x; done'),
    write('scratch.tmp'),
  ];
  steps.model.follow(
    inTurns({ calls: [...calls, ['stop', { output: 'Done' }]] }, call('delete_file', { path: 'scratch.tmp' })),
  );
  const run = await steps.run(agentTask(CODING), { repo });
  expect(steps.model.requests[1]!.results).toEqual([
    ...['lib/a.js', 'lib/b.js', 'gen', 'scratch.tmp'].map((name) => containing(`left out of the result: ${name}. `)),
    containing('stop was not accepted'),
  ]);
  expect(run.warnings).toEqual([containing('the result lacks them: lib/a.js, lib/b.js, gen. ')]);
});

it('leaves out what the agent added and then ignored, and keeps what was tracked before or added by force', async () => {
  const repo = steps.repository({ 'old.env': 'x', '.gitignore': 'forced\n' });
  steps.model.follow(
    inTurns(
      { calls: [shell('touch new.env forced; git add -A; git add -f forced')] },
      { calls: [write('.gitignore', 'forced\n*.env\n'), shell('ls new.env')] },
    ),
  );
  const run = await steps.run(agentTask(CODING), { repo });
  expect(steps.model.requests[2]!.results.at(-1)).toBe('new.env\n[Exit status 0]');
  expect(await run.names()).toBe('.gitignore\nforced\nold.env');
});

it('notices a rule that a script adds, and leaves what a script adds by force', async () => {
  const scripts = { 'hide.sh': 'echo "*.env" >> .gitignore', 'force.sh': 'touch kept.env; git add -f kept.env' };
  const repo = steps.repository(scripts);
  const calls = [shell('touch new.env; git add -A'), shell('sh hide.sh; sleep 0.1'), shell('sh force.sh')];
  steps.model.follow(inTurns({ calls }));
  const run = await steps.run(agentTask(CODING), { repo });
  expect(await run.names()).toBe('.gitignore\nforce.sh\nhide.sh\nkept.env');
});

it('gives the guidance of the folders down to the current one, and of another once it is reached', async () => {
  const repo = steps.repository({
    '.gitignore': 'dep/\n',
    'CLAUDE.md': 'Top rule.',
    'app/AGENTS.md': 'App rule.',
    'app/CLAUDE.md': 'Second rule.',
    'app/db/CLAUDE.md': 'Db rule.',
    'app/db/schema/a.sql': '',
    'app/other/AGENTS.md': 'Other rule.',
  });
  const read = call('read_file', { path: 'db/schema/a.sql' });
  steps.model.follow(inTurns(read, read, { calls: [shell('mkdir dep; echo Dep rule > dep/AGENTS.md')] }));
  await steps.run(agentTask(CODING, { working_directory: 'app' }), { repo });
  expect(
    steps.model.requests.map(({ text }) => text.match(/[A-Z]\w+(?= rule\.)|for the files in app\/dep/g)!.join()),
  ).toEqual(['Top,App', ...Array<string>(3).fill('Top,App,Db')]);
});

it('warns of guidance that links out of the repository, and does not send it', async () => {
  const repo = steps.repository({});
  writeFiles(steps.folder, { elsewhere: 'Not for models.' });
  fs.symlinkSync(path.join(steps.folder, 'elsewhere'), path.join(repo, 'AGENTS.md'));
  commitFiles(repo, {});
  steps.model.follow(() => stop());
  const run = await steps.run(agentTask(), { repo });
  expect([run.warnings, await run.branch(), git(repo, 'branch', '--list', 'capstan/*')]).toEqual([
    [containing('AGENTS.md was not given')],
    null,
    '',
  ]);
  expect(steps.model.requests[0]!.text).not.toContain('Not for models');
});

describe('an image', () => {
  const png = PNG.sync.write(new PNG({ width: 2, height: 2 }));
  const repo = steps.repository({ shot: png });
  const calls: [string, unknown][] = [
    ['read_file', { path: 'shot' }],
    ['list_files', {}],
  ];

  it.each(['compatible', 'anthropic', 'openai'])('is shown to a model of %s', async (provider) => {
    await steps.callTools(calls, { repo, manifest: agentTask({ model: `${provider}/large` }) });
    expect(JSON.stringify(steps.model.requests[1]!.body)).toMatch(/"type":"(image|image_url|input_image)"/);
    expect(JSON.stringify(steps.model.requests[1]!.body)).toContain(png.toString('base64'));
  });

  it('gives way to a note for a model that takes none', async () => {
    const refusal = { status: 500, error: { message: 'image input is not supported' } };
    steps.model.follow(({ turn, text }) => (text.includes('image_url') ? refusal : turn ? stop() : { calls }));
    const run = await steps.run(agentTask(), { repo });
    expect([run.ok, run.usage.model_calls]).toEqual([true, 2]);
    expect(steps.model.requests[2]!.results[0]).toContain('cannot be shown');
  });
});
