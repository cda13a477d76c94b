import fs from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { ensureServer, findServer, stopServer, temporalBinary, workflowUrl } from '../../../worker/server/index.ts';
import {
  type HomeEnvironment,
  homeIn,
  killServers,
  serverFile,
  serversOf,
  startWorkflow,
  statusOf,
  until,
  withClient,
  writeProgram,
} from '../../support/server-homes.ts';
import { script, temporaryFolders } from '../../unit/store/script.ts';

const newFolder = temporaryFolders();
const starter = script(
  newFolder(),
  `import { ensureServer } from './worker/server/index.ts';
   console.log((await ensureServer(process.env)).address);`,
);

let binary: string;
let env: HomeEnvironment;
beforeAll(async () => {
  binary = await temporalBinary(process.env);
});
beforeEach(() => {
  env = homeIn(newFolder());
});
afterEach(() => killServers(env));

const withProgram = (body: string): HomeEnvironment => ({
  ...env,
  CAPSTAN_TEMPORAL_BIN: writeProgram(newFolder(), body),
});

describe('the local server', () => {
  test('is neither made nor started by looking for it or stopping it', async () => {
    expect([await findServer(env), await stopServer(env)]).toEqual([null, false]);
    expect(fs.existsSync(env.CAPSTAN_HOME)).toBe(false);
  });

  test('takes a workflow at once, keeps closed ones for a year, and has a UI and a private home', async () => {
    const server = await ensureServer(env);
    await startWorkflow(server, 'a/b c');
    const { config } = await withClient(server, (client) =>
      client.workflowService.describeNamespace({ namespace: 'default' }),
    );
    expect(Number(config?.workflowExecutionRetentionTtl?.seconds)).toBe(365 * 86_400);
    expect(workflowUrl(server, 'a/b c')).toBe(`${server.uiUrl}/namespaces/default/workflows/a%2Fb%20c`);
    expect(await (await fetch(workflowUrl(server, 'a/b c')!)).text()).toMatch(/<html/);
    expect(fs.statSync(env.CAPSTAN_HOME).mode & 0o777).toBe(0o700);
    expect([await findServer(env), await ensureServer(env)]).toEqual([server, server]);
  });

  test('keeps its runs and its ports through kill -9 and through a stop', async () => {
    const server = await ensureServer(env);
    await startWorkflow(server, 'kept');
    await killServers(env);
    expect(await findServer(env)).toBeNull();
    expect(await ensureServer(env)).toEqual(server);
    expect([await stopServer(env), serversOf(env), await stopServer(env)]).toEqual([true, [], false]);
    expect(await ensureServer(env)).toEqual(server);
    expect(await statusOf(server, 'kept')).toBe('RUNNING');
  });

  test('keeps its database in a home whose name means something to a URI or a shell', async () => {
    const [parent, name] = [newFolder(), `a?b a#b a%41 it's "$x"`];
    env.CAPSTAN_HOME = path.join(parent, name);
    await startWorkflow(await ensureServer(env), 'kept');
    await killServers(env);
    expect(await statusOf(await ensureServer(env), 'kept')).toBe('RUNNING');
    expect(fs.readdirSync(parent)).toEqual([name]);
  });

  test('moves only the port that something else has taken', async () => {
    const before = await ensureServer(env);
    await stopServer(env);
    const squatter = net.createServer();
    await new Promise<void>((resolve) => squatter.listen(Number(before.address.split(':')[1]), '127.0.0.1', resolve));
    const after = await ensureServer(env).finally(() => squatter.close());
    expect(after.address).not.toBe(before.address);
    expect(after.uiUrl).toBe(before.uiUrl);
  });

  test('is its own in each home, even when two homes want the same ports at the same moment', async () => {
    await ensureServer(env);
    await killServers(env);
    const copy = homeIn(newFolder());
    fs.cpSync(env.CAPSTAN_HOME, copy.CAPSTAN_HOME, { recursive: true });
    try {
      const [first, second] = await Promise.all([ensureServer(env), ensureServer(copy)]);
      await startWorkflow(first, 'only here');
      await expect(statusOf(second, 'only here')).rejects.toThrow('not found');
    } finally {
      await killServers(copy);
    }
  });

  test('is tried again when it ends while starting', async () => {
    const flaky = withProgram(`if [ -e tried ]; then exec '${binary}' "$@"; fi; touch tried`);
    expect(await ensureServer(flaky)).toEqual(await findServer(env));
  });

  test('starts with an older CLI, which has no flag for the news feed', async () => {
    const refusal = `echo 'Error: unknown flag: --ui-disable-news-fetch' >&2; exit 1`;
    const older = withProgram(`case "$*" in *--ui-disable-news-fetch*) ${refusal};; esac; exec '${binary}' "$@"`);
    expect(await ensureServer(older)).toEqual(await findServer(env));
  });

  test('starts once for racing commands, outlives them, and holds none of their pipes or secrets', async () => {
    const seen = path.join(newFolder(), 'environments');
    const racing = {
      ...withProgram(`env >> '${seen}'; exec '${binary}' "$@"`),
      OPENAI_API_KEY: 'hush',
      ANYTHING: 'hush',
    };
    const outputs = await Promise.all(Array.from({ length: 4 }, () => starter(racing).output));
    expect(outputs).toEqual(Array(4).fill(`${(await findServer(env))?.address}\n`));
    expect(serversOf(env)).toHaveLength(1);
    // A start that loses its port to another process is tried again.
    expect(new Set(fs.readFileSync(seen, 'utf8').match(/^PATH=|hush/gm))).toEqual(new Set(['PATH=']));
  });

  test.each(['lock', 'server.log', 'state.json'])(
    'comes up once after its starter was killed as %s appeared',
    async (name) => {
      const { child, output } = starter(env);
      await until(() => fs.existsSync(serverFile(env, name)) || child.exitCode !== null);
      child.kill('SIGKILL');
      await output;
      await startWorkflow(await ensureServer(env), 'after');
      expect(serversOf(env)).toHaveLength(1);
    },
  );

  test('makes its database again if it died while first making it', async () => {
    await expect(ensureServer(withProgram('echo half > temporal.db; kill -9 $$'))).rejects.toThrow(
      'ended while starting',
    );
    const server = await ensureServer(env);
    await startWorkflow(server, 'after');
    expect(await statusOf(server, 'after')).toBe('RUNNING');
  });

  test('is found again, not doubled, when its state file is lost or damaged', async () => {
    const server = await ensureServer(env);
    const pids = serversOf(env);
    for (const content of [undefined, '', 'null', '{"format":1}']) {
      if (content === undefined) fs.rmSync(serverFile(env, 'state.json'));
      else fs.writeFileSync(serverFile(env, 'state.json'), content);
      expect([await ensureServer(env), serversOf(env)]).toEqual([server, pids]);
    }
  });

  test('is replaced when its home was deleted under it', async () => {
    await startWorkflow(await ensureServer(env), 'deleted');
    fs.rmSync(env.CAPSTAN_HOME, { recursive: true });
    await expect(statusOf(await ensureServer(env), 'deleted')).rejects.toThrow('not found');
    expect(serversOf(env)).toHaveLength(1);
  });

  test('is not confused with a process that now has its id', async () => {
    const state = {
      format: 1,
      phase: 'ready',
      process: { pid: process.pid, started: '1' },
      ports: { grpc: 1, ui: 2, http: 3 },
    };
    fs.mkdirSync(serverFile(env, ''), { recursive: true });
    fs.writeFileSync(serverFile(env, 'state.json'), JSON.stringify(state));
    expect([await findServer(env), await stopServer(env)]).toEqual([null, false]);
  });
});

describe('a local server that cannot start', () => {
  test.each(['/no/such/temporal', '/', 'no-such-temporal'])(
    'says that CAPSTAN_TEMPORAL_BIN=%s is no program',
    async (name) => {
      await expect(ensureServer({ ...env, CAPSTAN_TEMPORAL_BIN: name })).rejects.toThrow(
        `CAPSTAN_TEMPORAL_BIN is "${name}", which is not a program`,
      );
    },
  );

  test('gives its last words, without the stack trace', async () => {
    await expect(
      ensureServer(withProgram('echo out of cheese >&2; echo "goroutine 1 [running]:"; exit 3')),
    ).rejects.toMatchObject({
      name: 'CapstanError',
      message: expect.stringMatching(/ended while starting.*\n {2}out of cheese\n.*CAPSTAN_TEMPORAL_BIN/) as string,
    });
  });

  test('is given up and ended if it never listens', async () => {
    const stuck = { ...withProgram('sleep 600; exit'), CAPSTAN_SERVER_START_SECONDS: '0.3' };
    await expect(ensureServer(stuck)).rejects.toThrow('did not start within 0.3 s');
    expect(serversOf(env)).toEqual([]);
  });

  test('names a home that cannot be written', async () => {
    fs.writeFileSync(env.CAPSTAN_HOME, '');
    await expect(ensureServer(env)).rejects.toThrow(
      `Check that you can write to ${env.CAPSTAN_HOME}, or set CAPSTAN_HOME`,
    );
  });

  test.each(['not SQLite. '.repeat(400), ''])('names a damaged database and leaves it there (%#)', async (content) => {
    fs.mkdirSync(serverFile(env, ''), { recursive: true });
    fs.writeFileSync(serverFile(env, 'temporal.db'), content);
    await expect(ensureServer(env)).rejects.toThrow(/database is damaged\. Put .*temporal\.db back/);
    expect(fs.readFileSync(serverFile(env, 'temporal.db'), 'utf8').startsWith(content)).toBe(true);
  });

  test('leaves alone the state of a newer release', async () => {
    fs.mkdirSync(serverFile(env, ''), { recursive: true });
    fs.writeFileSync(serverFile(env, 'state.json'), '{"format":2}');
    await expect(ensureServer(env)).rejects.toThrow('from a newer Capstan');
  });
});
