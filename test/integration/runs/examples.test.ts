import type { RunSummary } from '../../../client/types.ts';
import { packageFile } from '../../../system/paths.ts';
import { commitFiles, git } from '../../support/git.ts';
import { useHarness } from '../../support/harness.ts';
import { call, inTurns, startModel, stop } from '../../support/model.ts';

const model = await startModel();
const harness = useHarness(() => model.env);
commitFiles(harness.repo, { 'tide.txt': 'low\n', 'the moon.txt': 'low\n' }, 'Record the tide');
afterAll(() => model.close());

async function runExample(name: string, textInputs: Record<string, string>): Promise<RunSummary> {
  const manifest = packageFile('examples', `${name}.yaml`);
  return harness.capstan.follow(await harness.capstan.start({ manifest, textInputs, shared: true }));
}

it('fix-and-approve has an agent fix the tests, and its summary counts the tokens by step', async () => {
  model.follow(inTurns(call('write_file', { path: 'tide.txt', content: 'high\n' }), stop('The tide was low.')));
  const { id, status } = await runExample('fix-and-approve', { test_command: 'grep high tide.txt' });
  const { stdout } = await harness.run('status', id);
  expect(stdout).toContain('test → fix → test → review');
  expect(stdout).toMatch(/STEP +CALLS +TOKENS IN +CACHED +TOKENS OUT +COST\n +fix +2 +20 +0 +10 +unknown\n/);
  expect(stdout).toContain('"summary": "The tide was low."');
  expect(status).toBe('waiting');
});

it('release-notes saves the notes as they were approved', async () => {
  model.follow(() => ({ say: '{"value": ["Tides are recorded."]}' }));
  const { id } = await runExample('release-notes', { since: 'HEAD~1' });
  expect(model.requests[0]!.text).toContain('Record the tide');
  await harness.json(0, 'approve', id, '--value', '["One.", "Two."]');
  const { stdout } = await harness.run('artifacts', id, 'Release notes');
  expect(stdout).toBe('# Changes since HEAD~1\n\n- One.\n- Two.\n');
});

it('each-file edits every file that matches', async () => {
  const { status, branch } = await runExample('each-file', { files: '*.txt', command: 'echo high >' });
  expect(status).toBe('succeeded');
  expect(git(harness.repo, 'grep', '-l', 'high', branch!)).toBe(`${branch}:the moon.txt\n${branch}:tide.txt`);
});

it('the worker that ran them said when it was ready, and SIGTERM drains it', async () => {
  harness.worker.child.kill('SIGTERM');
  const { code, stderr } = await harness.worker.ended;
  const lines = stderr.trimEnd().split('\n');
  expect(lines.map((line): unknown => JSON.parse(line))).toContainEqual(
    expect.objectContaining({ message: 'Worker ready', queue: 'capstan' }),
  );
  expect(code).toBe(0);
});
