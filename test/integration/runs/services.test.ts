import { spawnSync } from 'node:child_process';
import { isListening } from '../../../sandbox/network/ports.ts';
import { until, useHarness } from '../../support/harness.ts';
import { testWith } from '../../support/programs.ts';

const h = useHarness();
const hasRedis = spawnSync('redis-server', ['--version']).status === 0;
const withRedis = (name: string, body: () => Promise<void>): void =>
  testWith(hasRedis, 'apt-get install redis-server', name, body);

const services = {
  'my-db': {
    run: 'exec redis-server --port "$PORT" --bind 127.0.0.1 --dir "$TMPDIR"',
    ready: ': <>/dev/tcp/127.0.0.1/$PORT',
  },
};
const redis = (command: string): string => `redis-cli -p "$CAPSTAN_PORT_MY_DB" ${command}`;

for (const [sandbox, other] of [
  ['host', 'jail'],
  ['jail', 'host'],
]) {
  withRedis(
    `a service on ${sandbox} lasts from step to step, is not shared with parallel items, and ends with the run`,
    async () => {
      const { id, outputs, status } = await h.task({
        sandbox,
        services,
        steps: [
          { id: 'first', run: redis('incr n') },
          { id: 'each', for_each: { from: [1, 2], concurrency: 2, steps: [{ run: redis('exists n') }] } },
          { id: 'second', run: redis('incr n'), sandbox: other },
          { id: 'port', run: 'echo $CAPSTAN_PORT_MY_DB' },
        ],
      });
      expect([status, outputs]).toMatchObject(['succeeded', { first: '1', each: ['0', '0'], second: '2' }]);
      expect(await isListening(Number(outputs.port))).toBe(false);
      expect(await h.log(id, 'my-db')).toContain('Ready to accept connections');
    },
  );
}

withRedis('a service starts afresh after a wait, and after it has died', async () => {
  const id = await h.begin({
    services,
    steps: [
      { run: redis('incr n') },
      { feedback: { value: 'go' }, timeout: '1s', continue_on_error: true },
      { id: 'waited', run: `${redis('incr n')}; ${redis('shutdown nosave')}; sleep 0.5` },
      { id: 'died', run: redis('incr n') },
    ],
  });
  await until(async () => (await h.capstan.status(id)).status === 'succeeded');
  expect((await h.capstan.status(id)).outputs).toMatchObject({ waited: '1', died: '1' });
});

test('a service starts afresh in a checkout that was deleted and made again', async () => {
  const { outputs } = await h.task({
    services: { watch: { run: 'while :; do touch seen || true; sleep 0.05; done' } },
    steps: [
      { run: '[ -e "$OUT/deleted" ] || { touch "$OUT/deleted"; mv "$PWD" "$OUT/gone"; }' },
      { id: 'served', timeout: '20s', run: 'until [ -e seen ]; do sleep 0.05; done; echo yes' },
    ],
  });
  expect(outputs.served).toBe('yes');
});

test.each([
  [
    { run: 'echo no such database; exit 3', ready: 'false' },
    /"db" ended before it was ready.*status 3.*no such database/s,
  ],
  [{ run: 'sleep 60', ready: 'echo refused; false', timeout: '1s' }, /"db" was not ready within 1s.*refused/s],
])('the service %j fails the step that needs it', async (db, reason) => {
  const { status, outputs } = await h.task({ services: { db }, steps: [{ id: 'use', run: 'true' }] });
  expect([status, outputs.use]).toEqual(['failed', { reason: expect.stringMatching(reason) }]);
});

test.each(['host', 'jail'])(
  'a step on %s says when its background process was killed, and only then',
  async (sandbox) => {
    const steps = [
      { id: 'tidy', run: 'sleep 0.01 & wait' },
      { id: 'leaves', run: 'sleep 60 >/dev/null 2>&1 &' },
    ];
    const { id } = await h.task({ sandbox, steps });
    expect((await h.log(id)).match(/Step "\w+": A process .* was killed .*"services"/g)).toEqual([
      expect.stringContaining('leaves'),
    ]);
  },
);
