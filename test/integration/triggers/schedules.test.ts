import { setTimeout as sleep } from 'node:timers/promises';
import type { RunSummary, ScheduleListing } from '../../../client/index.ts';
import { codeBlock, exampleFiles } from '../../support/docs.ts';
import { commitFiles, git } from '../../support/git.ts';
import { useHarness } from '../../support/harness.ts';

const h = useHarness();

describe('a schedule', () => {
  /** Waits for a schedule's run to be taken up, and then for it to rest. */
  async function runOf(schedule: string): Promise<RunSummary> {
    for (; ; await sleep(100)) {
      const [run] = await h.capstan.runs({ search: `${schedule}-` });
      if (run) return h.capstan.follow(run.id);
    }
  }

  test("is added from the page's example, runs on the repository as it is then, pauses and goes", async () => {
    commitFiles(h.repo, exampleFiles('integrations.md', 'todos.yaml'));
    const added = await h.pipeline(codeBlock('integrations.md', 'capstan schedule add'));
    expect([added.code, added.stdout]).toEqual([0, expect.stringContaining('0 6 * * MON (Europe/Oslo)')]);
    const [{ next }] = (await h.capstan.schedules()) as [ScheduleListing];
    const clock = { timeZone: 'Europe/Oslo', weekday: 'short', hour: '2-digit', hour12: false } as const;
    expect(new Date(next!).toLocaleString('en', clock)).toMatch(/^Mon,? 06$/);

    commitFiles(h.repo, { 'code.txt': 'FIXME one\nFIXME two\n' });
    await h.temporal.schedule.getHandle('todos').trigger();
    const run = await runOf('todos');
    expect(run.outputs).toEqual({ count: '2' });

    await h.json(0, 'schedule', 'pause', 'todos');
    expect(await h.capstan.schedules()).toMatchObject([{ id: 'todos', paused: true, next: null, last_run: run.id }]);
    await h.capstan.pauseSchedule('todos', false);
    expect(await h.capstan.schedules()).toMatchObject([{ paused: false }]);
    await h.json(0, 'schedule', 'remove', 'todos');
    expect(await h.capstan.schedules()).toEqual([]);
  });

  test('starts runs by itself, which can be answered and leave a branch', async () => {
    const steps = [{ feedback: { value: 'go' } }, { run: 'echo {{ inputs.tag | quote }} > tag.txt' }];
    const manifest = h.file({ name: 'Tick', inputs: { tag: { default: '{{ session_id }}' } }, steps });
    await h.capstan.addSchedule({ manifest, everyMs: 1000 });
    const { id } = await runOf('tick');
    await h.capstan.removeSchedule('tick');
    await h.capstan.approve(id);
    const { branch } = await h.capstan.follow(id, { wait: true });
    expect(git(h.repo, 'show', `${branch}:tag.txt`)).toBe(id);
  });

  test.each([
    [{ cron: '0 25 * * *' }, /refused the schedule.*Hour.*five fields/],
    [{ cron: '*/2 * * * * *' }, /not a cron line.*five fields/],
    [{ cron: '0 6 * * MON#2' }, /not a cron line/],
    [{ cron: '0 0 30 2 *' }, /never comes/],
    [{ cron: '' }, /five fields/],
    [{ cron: '0 3 * * *', timezone: 'Mars/Olympus' }, /no time zone "Mars\/Olympus"/],
    [{ everyMs: 10 }, /a second or more/],
    [{ everyMs: 5000, timezone: 'UTC' }, /goes with --cron/],
    [{ everyMs: 5000, id: 'a b' }, /cannot be a schedule's id/],
    [{ everyMs: 5000, textInputs: { nope: '1' } }, /Unknown input "nope"/],
  ])('with %j is refused', async (options, message) => {
    const manifest = h.file({ steps: [{ run: 'true' }] });
    await expect(h.capstan.addSchedule({ manifest, ...options })).rejects.toThrow(message);
    expect(await h.capstan.schedules()).toEqual([]);
  });

  test('with a day of the month and of the week runs on either, as cron does', async () => {
    const day = (ahead: number): Date => new Date(Date.now() + ahead * 86_400_000);
    const cron = `0 0 ${day(5).getUTCDate()} * ${day(3).getUTCDay()}`;
    const expected = day(3).toISOString().replace(/T.*/, 'T00:00:00.000Z');
    const { id, next } = await h.capstan.addSchedule({ manifest: h.file({ steps: [{ run: 'true' }] }), cron });
    await h.capstan.removeSchedule(id);
    expect(next).toBe(expected);
  });

  test('cannot take the id of another, and a slip in an id gets a suggestion', async () => {
    const options = { manifest: h.file({ steps: [{ run: 'true' }] }), id: 'yearly', cron: '@yearly' };
    await h.capstan.addSchedule(options);
    await expect(h.capstan.addSchedule(options)).rejects.toThrow('There is a schedule "yearly" already');
    await expect(h.capstan.removeSchedule('yaerly')).rejects.toThrow('Did you mean "yearly"?');
    await h.capstan.removeSchedule('yearly');
  });
});
