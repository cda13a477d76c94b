// Each command that follows a run starts a worker, so one session goes through several tests, in order.
import { Capstan } from '../../../client/index.ts';
import { gate, type Job, Shell } from '../../support/shell.ts';

const shell = new Shell();
const capstan = await Capstan.open({ env: shell.env, cwd: shell.repo });
beforeAll(() => shell.shareServer());
afterAll(async () => {
  await capstan.close();
  await shell.close();
});

const question = (id: string): object => ({ id, feedback: { message: `Keep the ${id}?`, value: { size: 1 } } });

describe('a run on a terminal', () => {
  let job: Job;

  beforeAll(() => {
    const talk = `printf '\\033]0;title\\007\\033[2Jhalf way\\n'; ${gate('talk')}; echo tide > note.txt`;
    const item = `if [ {{ for_each.idx }} = 2 ]; then echo third; ${gate('item')}; fi; [ {{ for_each.idx }} != 0 ]`;
    const each = { from: '[1, 2, 3]', parallel: false, continue_on_error: true, run: item };
    const steps = [{ id: 'talk', run: talk }, { id: 'each', for_each: each }, question('note'), question('title')];
    const editor = shell.file(
      `if grep -q big "$1"; then echo '{"size": 2}'; else echo '{"size": "big"}'; fi > "$1.new"; mv "$1.new" "$1"`,
    );
    job = shell.onTerminal(['run', shell.file({ steps })], { EDITOR: `sh ${editor}` });
  });

  it("shows a step's latest output as text", async () => {
    await job.sees('│ half way');
    shell.open('talk');
    await job.sees('✓ talk');
    for (const sequence of ['\x1b]', '\x1b[2J']) expect(job.stdout).not.toContain(sequence);
  });

  it('shows a for_each as a bar, and so tells "status" elsewhere', async () => {
    await job.sees('2/3 done, 1 failed, about');
    await job.sees('✗ 1');
    await job.sees('│ 3');
    expect((await shell.run('status', 'last')).stdout).toMatch(/^ +At +each for .*, 2\/3 done, 1 failed, about/m);
    shell.open('item');
  });

  it('shows the diff, explains a bad edit, and opens that edit again', async () => {
    await job.sees('Keep the note?');
    await job.answers('d');
    await job.sees('Changed files:');
    await job.sees('  note.txt');
    await job.sees('+tide');
    await job.answers('e');
    await job.sees('size');
    await job.sees('Your edit is kept');
    await job.answers('edit');
    await job.sees('Keep the title?');
    expect((await capstan.status('last')).outputs.note).toEqual({ size: 2 });
  });

  it('ends the question when the answer comes from elsewhere', async () => {
    await job.sees('›');
    await capstan.approve('last');
    await job.sees('settled elsewhere');
  });

  it('exits 0, having kept to NO_COLOR', async () => {
    expect((await job.ended).code).toBe(0);
    expect(job.stdout).not.toContain('\x1b[31m');
  });
});

describe('a question on a terminal', () => {
  const manifest = shell.file({ steps: [question('note'), question('title')] });

  it('leaves the run waiting on "later"', async () => {
    const job = shell.onTerminal(['run', manifest]);
    await job.answers('l');
    await job.sees('capstan approve');
    expect((await job.ended).code).toBe(3);
  });

  it('is not asked once the command line has answered it, and the next takes a refusal with its reason', async () => {
    const job = shell.onTerminal(['approve', 'last']);
    await job.answers('r');
    await job.answers('too small');
    expect((await job.ended).code).toBe(1);
    expect(job.stdout).not.toContain('? note waits');
    expect((await capstan.status('last')).outputs).toMatchObject({ note: { size: 1 }, title: { reason: 'too small' } });
  });

  it('is asked by attach too, and Ctrl-C there cancels the run', async () => {
    const job = shell.onTerminal(['attach', await capstan.start({ manifest })]);
    await job.sees('›');
    job.child.stdin.write('\x03');
    await job.sees('cancelled');
    expect((await job.ended).code).toBe(130);
  });
});
