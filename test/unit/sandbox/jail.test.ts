import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { checkSandbox } from '../../../sandbox/index.ts';
import { findProgram } from '../../../system/programs.ts';
import { Machine, startSite, uniqueSleep, until } from './setup.ts';

const check = await checkSandbox('jail', process.env);
if (!check.ok) console.warn(`The jail's tests are SKIPPED. ${check.detail} ${check.fix}`);
const describeJail = check.ok ? describe : describe.skip;
const onLinux = process.platform === 'linux' ? it : it.skip;

let machine: Machine;
beforeEach(() => void (machine = new Machine('jail')));

(process.env.CI ? test : test.skip)('in CI the jail is available', () => {
  expect(check).toMatchObject({ ok: true });
});

onLinux('a jail that cannot be provided is an error that gives the fix, and nothing runs', async () => {
  machine.env.PATH = machine.root;
  await expect(machine.run('echo > ran')).rejects.toThrow(/not available.*bwrap.*apt-get install bubblewrap/);
  expect(machine.read('ran')).toBeNull();
});

describeJail('a jailed script', () => {
  it('runs real programs with its variables, and leaves only its own files', async () => {
    const script = `node -p 'process.env["odd-name"] + process.env.TEXT' > made; echo e > /dev/stderr; pwd; exit 4`;
    const result = await machine.run(script, { env: { 'odd-name': 'a', TEXT: "it's $HOME\n" } });
    expect(result).toEqual({
      stdout: `${machine.workspace}\n`,
      stderr: 'e\n',
      exitCode: 4,
      aborted: false,
      problem: null,
    });
    expect([fs.readdirSync(machine.workspace), machine.read('made')]).toEqual([['made'], "ait's $HOME\n\n"]);
  });

  it('can commit, in a checkout that borrows its objects', async () => {
    const identity = 'git config user.name Test; git config user.email test@example.com';
    const source = `cd borrowed; git init -q; ${identity}; git commit -q --allow-empty -m first; cd ..`;
    const cwd = path.dirname(machine.workspace);
    execFileSync('bash', ['-ec', `${source}; git clone -q --shared borrowed main`], { cwd, env: machine.env });
    const result = await machine.run(`${identity}; touch a; git add a; git commit -qm second; git log --format=%s`);
    expect(result).toMatchObject({ stdout: 'second\nfirst\n', stderr: '' });
  });

  it('writes nowhere else', async () => {
    const folders = [machine.root, machine.user, machine.home, machine.library, machine.borrowed];
    fs.symlinkSync(machine.root, path.join(machine.workspace, 'link'));
    const attempts = [...folders, 'link'].map((folder) => `echo x > ${folder}/stray && echo wrote ${folder}`);
    expect((await machine.run(`${attempts.join('\n')}\necho done`)).stdout).toBe('done\n');
    expect(folders.filter((folder) => fs.existsSync(path.join(folder, 'stray')))).toEqual([]);
  });

  it("reads secondary repositories, but not the user's home, Capstan's or the store", async () => {
    const files = [
      `${machine.user}/.netrc`,
      `${machine.home}/database`,
      `${machine.root}/store/blob`,
      `${machine.library}/api`,
    ];
    for (const file of files) machine.write(file, `${path.basename(file)}\n`);
    const own = { PATH: `${machine.user}:${machine.env.PATH}` };
    expect((await machine.run(`cat ${files.join(' ')}`, { env: own })).stdout).toBe('api\n');
  });

  it('has a home and a temporary folder that no other step sees', async () => {
    const first = await machine.run('echo a > ~/a; echo b > "$TMPDIR/b"; cat ~/a "$TMPDIR/b"');
    expect([first.stdout, (await machine.run('cat ~/a "$TMPDIR/b"')).stdout]).toEqual(['a\nb\n', '']);
  });

  it("runs toolchains from the user's home, without the credentials beside them", async () => {
    const tool = '#!/bin/sh\ncat "$(dirname "$(readlink -f "$0")")/../lib/data"\n';
    for (const root of ['.manager', '.apps/linked']) {
      machine.write(`${machine.user}/${root}/bin/${path.basename(root)}`, tool, 0o755);
      machine.write(`${machine.user}/${root}/lib/data`, `${root}\n`);
    }
    const credentials = machine.write(`${machine.user}/.manager/credentials.toml`, 'token');
    fs.symlinkSync(`${machine.user}/.apps/linked/bin/linked`, `${machine.user}/.manager/bin/linked`);
    fs.symlinkSync('lib', `${machine.user}/.manager/lib64`);
    fs.symlinkSync('.manager', `${machine.user}/current`);
    machine.env.PATH = `${machine.user}/current/bin:${machine.user}/.manager/bin:${machine.user}:${machine.env.PATH}`;
    expect((await machine.run(`.manager; linked; cat ${credentials}`)).stdout).toBe('.manager\n.apps/linked\n');
  });

  it('has its variables take effect only inside', async () => {
    const startup = machine.write('startup', `echo x > ${machine.root}/stray; echo sourced`);
    const result = await machine.run('true', { env: { BASH_ENV: startup } });
    expect([result.stdout, machine.read(`${machine.root}/stray`)]).toEqual(['sourced\n', null]);
  });

  it('can clean up when aborted, and leaves nothing running', async () => {
    const nap = uniqueSleep();
    const result = await machine.interrupt(`trap "echo cleaned; exit" TERM; ${nap.command} & echo started; wait`);
    expect(result).toMatchObject({ stdout: expect.stringMatching(/^started\ncleaned\n/), aborted: true });
    await machine.run(`${nap.command} &`);
    await until(() => nap.running() === 0);
  });

  it('can be a long-lived program', async () => {
    const command = ['sh', '-c', `cat; echo x > ${machine.root}/stray`];
    const program = await machine.shells.start({ ...machine.request(), command });
    program.stderr.resume();
    program.stdin.end('hello');
    expect((await program.stdout.toArray()).join('')).toBe('hello');
    expect([(await program.exited).exitCode > 0, machine.read(`${machine.root}/stray`)]).toEqual([true, null]);
  });
});

describeJail("the jail's network", () => {
  it('is off by default, Unix sockets too', async () => {
    const site = await startSite();
    expect((await machine.run(`curl -sf ${site.url}`)).exitCode).toBeGreaterThan(0);
    expect(site.requests).toEqual([]);

    const server = net.createServer((socket) => socket.end()).listen(path.join(machine.root, 'socket'));
    await once(server, 'listening');
    const result = await machine.run(`node -e 'net.connect("${machine.root}/socket")'`).finally(() => server.close());
    expect(result.stderr).toContain('EPERM');
  });

  it('gives steps that run at once only their own hosts', async () => {
    const sites = [await startSite(), await startSite()];
    const runs = sites.map((own, index) => {
      const meet = `touch ${index}; until [ -e ${1 - index} ]; do sleep 0.01; done`;
      const fetches = sites.flatMap(({ url }) => [
        `curl -sf ${url}/${index}`,
        `curl -sf --proxytunnel ${url}/${index}`,
      ]);
      return machine.run(`#!/bin/bash\n${[meet, ...fetches].join('\n')}`, { sandbox: { network: [own.host] } });
    });
    expect((await Promise.all(runs))[0]!.stderr).toContain(`does not allow ${sites[1]!.url}`);
    expect(sites.map((site) => site.requests)).toEqual([
      ['GET /0', 'GET /0'],
      ['GET /1', 'GET /1'],
    ]);
  });

  it('holds plain HTTP to a prefix', async () => {
    const site = await startSite();
    const script = `#!/bin/bash\ncurl ${site.url}/api/a; curl ${site.url}/admin; curl --proxytunnel ${site.url}/admin`;
    await machine.run(script, { sandbox: { network: [`${site.url}/api/`] } });
    expect(site.requests).toEqual(['GET /api/a']);
  });

  it("keeps Temporal's ports closed even when their host is allowed", async () => {
    const sites = [await startSite(), await startSite(), await startSite()];
    const guarded = new Machine('jail', { temporalAddress: sites[0]!.host, closedAddresses: [sites[1]!.host] });
    const script = sites.map(({ url }) => `curl -s ${url}; curl -s --proxytunnel ${url}; curl -s --noproxy '*' ${url}`);
    await guarded.run(`#!/bin/bash\n${script.join('\n')}`, { sandbox: { network: ['127.0.0.1'] } });
    expect(sites.map((site) => site.requests.length)).toEqual([0, 0, 2]);
  });

  onLinux('starts a script only once the way to the proxy is open, and says so if it never opens', async () => {
    const site = await startSite();
    const socat = findProgram('socat', process.env.PATH)!;
    machine.write(`${machine.user}/bin/socat`, `#!/bin/sh\nsleep 0.2; exec ${socat} "$@"`, 0o755);
    machine.env.PATH = `${machine.user}/bin:${machine.env.PATH}`;
    const fetch = () => machine.run(`curl -s ${site.url}`, { sandbox: { network: [site.host] } });
    expect((await fetch()).stdout).toBe('GET /\n');

    machine.write(`${machine.user}/bin/socat`, '#!/bin/sh\nexit 1');
    expect(await fetch()).toMatchObject({ exitCode: 126, stderr: expect.stringContaining('socat could not connect') });
  });

  onLinux('lets a step reach a server that it started itself', async () => {
    const script = `#!/usr/bin/env node
      const server = require('http').createServer((_, response) => response.end('own'));
      server.listen(0, '127.0.0.1', () => require('child_process').exec('curl -s http://127.0.0.1:' + server.address().port,
        (_, text) => { console.log(text); server.close(); }));`;
    expect((await machine.run(script, { sandbox: { network: ['packages.example.com'] } })).stdout).toBe('own\n');
  });
});
