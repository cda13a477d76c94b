import type { RunSummary } from '../../client/types.ts';
import { gate, Shell } from './shell.ts';

const shell = new Shell();
afterAll(() => shell.close());

const review = shell.file({
  steps: [
    { id: 'write', run: 'echo tide > note.txt' },
    { id: 'review', feedback: { message: 'Keep it?', value: { size: 1 } } },
  ],
});

const lastRun = (): Promise<RunSummary> => shell.json(0, 'status', 'last');

describe('on a terminal', () => {
  it("shows a step's latest output as text, and a for_each as a bar", async () => {
    const talk = `printf '\\033]0;title\\007\\033[2Jhalf way\\n'; ${gate('talk')}`;
    const item = `if [ {{ for_each.idx }} = 2 ]; then echo third; ${gate('item')}; fi; [ {{ for_each.idx }} != 0 ]`;
    const each = { from: '[1, 2, 3]', parallel: false, continue_on_error: true, run: item };
    const job = shell.onTerminal(['run', shell.file({ steps: [{ id: 'talk', run: talk }, { for_each: each }] })]);
    await job.sees('│ half way');
    shell.open('talk');
    await job.sees('✓ talk');
    await job.sees('2/3 done, 1 failed, about');
    await job.sees('item 2  third');
    shell.open('item');
    expect((await job.ended).code).toBe(0);
    for (const sequence of ['\x1b]', '\x1b[2J', '\x1b[31m']) expect(job.stdout).not.toContain(sequence);
  });

  it('shows the diff, explains a bad edit, and opens that edit again', async () => {
    const editor = shell.file(
      `if grep -q big "$1"; then echo '{"size": 2}'; else echo '{"size": "big"}'; fi > "$1.new"; mv "$1.new" "$1"`,
    );
    const job = shell.onTerminal(['run', review], { EDITOR: `sh ${editor}` });
    await job.sees('Keep it?');
    await job.answers('d');
    await job.sees('+tide');
    await job.answers('e');
    await job.sees('size');
    await job.sees('Your edit is kept');
    await job.answers('edit');
    expect((await job.ended).code).toBe(0);
    expect((await lastRun()).outputs.review).toEqual({ size: 2 });
  });

  it('leaves the run waiting on "later", and takes a refusal with its reason', async () => {
    const first = shell.onTerminal(['run', review]);
    await first.answers('l');
    await first.sees('capstan approve');
    expect((await first.ended).code).toBe(3);
    const second = shell.onTerminal(['attach', 'last']);
    await second.answers('r');
    await second.answers('too small');
    expect((await second.ended).code).toBe(1);
    expect((await lastRun()).outputs.review).toMatchObject({ reason: 'too small' });
  });

  it('does not ask what the command line has answered', async () => {
    const { id } = await shell.json<RunSummary>(3, 'run', review);
    const { code, stdout } = await shell.onTerminal(['approve', id]).ended;
    expect(stdout).not.toContain('›');
    expect(code).toBe(0);
  });

  it('ends the question when the answer comes from elsewhere', async () => {
    const job = shell.onTerminal(['run', review]);
    await job.sees('›');
    await shell.json(0, 'approve', 'last');
    await job.sees('settled elsewhere');
    expect((await job.ended).code).toBe(0);
  });

  it('cancels the run on Ctrl-C at the question', async () => {
    const job = shell.onTerminal(['run', review]);
    await job.sees('›');
    job.child.stdin.write('\x03');
    await job.sees('cancelled');
    expect((await job.ended).code).toBe(130);
  });
});
