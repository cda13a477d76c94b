import type { RunSummary } from '../../client/types.ts';
import { packageFile } from '../../system/paths.ts';
import { commitFiles, git } from '../support/git.ts';
import { call, inTurns, startModel, stop } from '../support/model.ts';
import { Shell } from './shell.ts';

const shell = new Shell();
const model = await startModel();
Object.assign(shell.env, model.env);
commitFiles(shell.repo, { 'tide.txt': 'low\n', 'the moon.txt': 'low\n' }, 'Record the tide');
afterAll(() => Promise.all([shell.close(), model.close()]));

const example = (name: string): string => packageFile('examples', `${name}.yaml`);

it('fix-and-approve has an agent fix the tests, and its summary counts the tokens by step', async () => {
  model.follow(inTurns(call('write_file', { path: 'tide.txt', content: 'high\n' }), stop('The tide was low.')));
  const { code, stdout } = await shell.run('run', example('fix-and-approve'), '-i', 'test_command=grep high tide.txt');
  expect(stdout).toContain('test → fix → test → review');
  expect(stdout).toMatch(/STEP +CALLS +TOKENS IN +TOKENS OUT\n +fix +2 +20 +10\n/);
  expect(stdout).toContain('"summary": "The tide was low."');
  expect(code).toBe(3);
});

it('release-notes saves the notes as they were approved', async () => {
  model.follow(() => ({ say: '{"value": ["Tides are recorded."]}' }));
  const { id } = await shell.json<RunSummary>(3, 'run', example('release-notes'), '-i', 'since=HEAD~1');
  expect(model.requests[0]!.text).toContain('Record the tide');
  await shell.json(0, 'approve', id, '--value', '["One.", "Two."]');
  expect((await shell.run('artifacts', id, 'Release notes')).stdout).toBe('# Changes since HEAD~1\n\n- One.\n- Two.\n');
});

it('each-file edits every file that matches', async () => {
  const inputs = ['-i', 'files=*.txt', '-i', 'command=echo high >'];
  const { branch } = await shell.json<RunSummary>(0, 'run', example('each-file'), ...inputs);
  expect(git(shell.repo, 'grep', '-l', 'high', branch!)).toBe(`${branch}:the moon.txt\n${branch}:tide.txt`);
});
