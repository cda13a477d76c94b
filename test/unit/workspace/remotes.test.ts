import { spawn } from 'node:child_process';
import { once } from 'node:events';
import http from 'node:http';
import type { AddressInfo } from 'node:net';
import { commitFiles, git, PLAIN_GIT_ENV } from '../../support/git.ts';
import { Machine, newFolder, newRepository, sh } from './fixture.ts';

const TOKEN = 'token-for-this-test';
const servers: http.Server[] = [];
afterAll(() => servers.forEach((server) => server.close().closeAllConnections()));

async function listen(handler: http.RequestListener): Promise<string> {
  const server = http.createServer(handler).listen(0, '127.0.0.1');
  servers.push(server);
  await once(server, 'listening');
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

const askForPassword = (response: http.ServerResponse): unknown =>
  response.writeHead(401, { 'www-authenticate': 'Basic realm="git"' }).end();

/** Serves a bare copy of a new repository through git's own HTTP back end, to those who have the token. */
async function privateRemote(): Promise<{ url: string; bare: string; source: string }> {
  const [root, source] = [newFolder(), newRepository()];
  git(root, 'clone', '--bare', source, 'app.git');
  const origin = await listen((request, response) => {
    if (!atob(request.headers.authorization?.slice(6) ?? '').endsWith(`:${TOKEN}`)) return askForPassword(response);
    const [PATH_INFO, QUERY_STRING] = request.url!.split('?');
    const cgi = {
      PATH_INFO,
      QUERY_STRING,
      REQUEST_METHOD: request.method,
      CONTENT_TYPE: request.headers['content-type'],
    };
    const env = { ...PLAIN_GIT_ENV, ...cgi, GIT_PROJECT_ROOT: root, GIT_HTTP_EXPORT_ALL: '1', REMOTE_USER: 'user' };
    const backend = spawn('git', ['http-backend'], { env });
    request.pipe(backend.stdin).on('error', () => {});
    response.socket!.write('HTTP/1.1 200 OK\r\nConnection: close\r\n');
    backend.stdout.pipe(response.socket!);
  });
  return { url: `${origin}/app.git`, bare: `${root}/app.git`, source };
}

/** A machine whose user has git keep every password on disk. */
function machineWithToken(token: string | undefined): Machine {
  const home = newFolder();
  sh(home, 'git config -f .gitconfig credential.helper store');
  const env = { PATH: process.env.PATH, HOME: home, GIT_CONFIG_NOSYSTEM: '1' };
  return new Machine(`${home}/store`, home, { env, token: () => Promise.resolve(token) });
}

describe('a private remote', () => {
  test('is fetched and pushed to with a token that is written nowhere', async () => {
    const [{ url, bare }, machine] = [await privateRemote(), machineWithToken(TOKEN)];
    const run = await machine.start(url);
    await run.use(run.base, async (workspace) => {
      sh(workspace.path, 'touch new');
      await workspace.commitAll('Add new');
      await workspace.git(['push', 'origin', 'HEAD:refs/heads/result']);
    });
    expect(git(bare, 'log', '--format=%s', 'result')).toBe('Add new\nStart');
    expect(sh(machine.home, `grep -rl ${TOKEN} . || true`)).toBe('');
  });

  test('may have the token in its URL, which is not kept', async () => {
    const [{ url }, machine] = [await privateRemote(), machineWithToken(undefined)];
    const run = await machine.start(url.replace('//', `//user:${TOKEN}@`));
    expect(run.pinned).toMatchObject({ location: url, remoteUrl: url });
    expect(await run.look(run.base, `git remote get-url origin; grep -rl ${TOKEN} '${machine.home}' || true`)).toBe(
      url,
    );
  });

  test.each([undefined, 'wrong-token'])('is refused without a prompt when the token is %s', async (token) => {
    const { url } = await privateRemote();
    const message = await machineWithToken(token).start(url).then(String, String);
    expect(message).toMatch(/Cannot fetch .*GITHUB_TOKEN/s);
    expect(message).not.toContain('wrong-token');
  });

  test('does not pass the token on to a server that it redirects to', async () => {
    const received: unknown[] = [];
    const other = await listen(
      (request, response) => (received.push(request.headers.authorization), askForPassword(response)),
    );
    const first = await listen((request, response) => response.writeHead(302, { location: other + request.url }).end());
    await expect(machineWithToken(TOKEN).start(`${first}/app.git`)).rejects.toThrow('Cannot fetch');
    expect(received).toEqual([undefined]);
  });

  test('is brought up to date for a second run, in the same mirror', async () => {
    const [{ url, bare, source }, machine] = [await privateRemote(), machineWithToken(TOKEN)];
    await machine.start(url);
    const commit = commitFiles(source, { later: '' });
    git(source, 'push', bare, 'main');
    sh(machine.home, 'cd cache/mirrors/*.git; touch refs/heads/main.lock witness');
    expect((await machine.start(url)).pinned.baseCommit).toBe(commit);
    expect(sh(machine.home, 'cd cache/mirrors/*.git; ls witness')).toBe('witness');
  });

  test('that does not answer can be cancelled', async () => {
    const cancel = new AbortController();
    const location = await listen(() => cancel.abort(new Error('Cancelled')));
    const request = { name: 'app', primary: true, location, baseBranch: null, setup: null };
    await expect(new Machine().workspaces.pin('run', [request], cancel.signal)).rejects.toThrow('Cancelled');
  });
});
