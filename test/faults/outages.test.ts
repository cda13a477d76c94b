// A store that goes away for a while.
import fs from 'node:fs';
import { type Fleet, gate, until, useFleet } from '../support/fleet.ts';
import { git } from '../support/git.ts';
import { startWire } from '../support/relay.ts';
import { describeWithS3, startS3, type TestS3 } from '../support/s3.ts';

const COUNTED = { id: 'work', run: `echo $WORKER >> "$OUT/ran"; ${gate('work')}; echo made | tee file` };

/** Lets the step end while the store is down, and brings the store back once the worker has missed it. */
async function endDuringOutage(fleet: Fleet, setDown: (isDown: boolean) => void): Promise<void> {
  await fleet.written('work');
  setDown(true);
  fleet.open('work');
  await fleet.untilLogged(fleet.workers.get(fleet.lines('ran')[0]!)!, { message: 'Waiting for the store' });
  setDown(false);
}

describe('a store on disk', () => {
  const fleet = useFleet();

  it('that is not mounted stops a worker from starting, rather than passing for an empty one', async () => {
    const mount = `${fleet.folder}/mount`;
    fs.symlinkSync('nowhere', mount);
    const { code, stderr } = await fleet.start(['worker', '--json-logs'], { CAPSTAN_STORE: mount }).ended;
    const message = expect.stringContaining(`The store at ${mount} cannot be used`);
    expect([code, JSON.parse(stderr)]).toMatchObject([2, { level: 'error', message }]);
  });

  it('whose folder goes away is waited for, not made anew, and the step that ended meanwhile counts', async () => {
    await fleet.addWorker('a');
    const id = await fleet.begin({ steps: [COUNTED] });
    const store = fleet.env.CAPSTAN_STORE!;
    await endDuringOutage(fleet, (isDown) => {
      if (isDown) return fs.renameSync(store, `${store}-away`);
      expect(fs.existsSync(store)).toBe(false);
      fs.renameSync(`${store}-away`, store);
    });
    const { branch } = await fleet.capstan.follow(id);
    expect([git(fleet.repo, 'show', `${branch}:file`), fleet.lines('ran')]).toEqual(['made', ['a']]);
  });
});

describeWithS3('a store in S3', () => {
  let s3: TestS3;
  let wire: Awaited<ReturnType<typeof startWire>>;
  const fleet = useFleet(async () => {
    s3 = await startS3();
    wire = await startWire(Number(new URL(s3.endpoint).port));
    return { ...s3.env, CAPSTAN_STORE: s3.newLocation() };
  });
  afterAll(() => Promise.all([wire.close(), s3.stop()]));

  it('carries a run through an outage and on to another worker', async () => {
    const env = { AWS_ENDPOINT_URL: `http://127.0.0.1:${wire.port}` };
    await Promise.all([fleet.addWorker('a', env), fleet.addWorker('b', env)]);
    const read = { id: 'read', run: `echo $WORKER >> "$OUT/read-by"; ${gate('read')}; cat file` };
    const id = await fleet.begin({ steps: [COUNTED, read] });
    await endDuringOutage(fleet, wire.cut);
    const first = await fleet.written('read-by');
    fleet.workers.get(first)!.child.kill('SIGKILL');
    await until(() => fleet.lines('read-by').length === 2);
    fleet.open('read');
    const { outputs, branch } = await fleet.capstan.follow(id);
    expect([outputs.read, git(fleet.repo, 'show', `${branch}:file`)]).toEqual(['made', 'made']);
    expect([fleet.lines('ran'), fleet.lines('read-by').toSorted()]).toEqual([[first], ['a', 'b']]);
    expect(await fleet.log(id, 'read')).toContain('The step was interrupted');
  });
});
