// A GitHub Enterprise server on loopback, for the real octokit and the real git. Every repository on it is private.
import { generateKeyPairSync, randomUUID, verify } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import type { AddressInfo } from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { text } from 'node:stream/consumers';
import * as operations from './github-operations.ts';
import { createRepository, git } from './git.ts';
import { serveGit } from './github-git.ts';
import { Operation } from './github-openapi.ts';
import type { Answer, HostedRepository, Item } from './github-operations.ts';

export { addIssue, tipOf, type HostedRepository } from './github-operations.ts';

export type Hosted = HostedRepository & { clone: string };

/** What goes wrong with one request. */
export interface Mishap {
  /** Runs first. */
  before?(): unknown;
  /** Runs once the request has taken effect. The error below, or else a closed connection, takes the answer's place. */
  after?(): unknown;
  status?: number;
  message?: string;
  headers?: Record<string, string>;
}

const AS_APP = ['apps/get-authenticated', 'apps/get-repo-installation', 'apps/create-installation-access-token'];
const OPERATIONS = [
  ...Object.keys(operations.REPOSITORY_OPERATIONS),
  ...AS_APP,
  'users/get-authenticated',
  'search/code',
];
const APP_ID = '4242';

export class GitHubStandIn {
  readonly token = `ghp_${randomUUID()}`;
  /** The ids of the operations asked for. */
  readonly requests: string[] = [];
  /** Each with the name of the one repository that it opens. */
  readonly installationTokens = new Map<string, string>();
  /** Requests and replies that GitHub's description does not allow. */
  readonly violations: string[] = [];
  /** Runs before each request to the API is answered. */
  onRequest = (): void => {};
  readonly folder = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'capstan-github-')));
  readonly #keys = generateKeyPairSync('rsa', { modulusLength: 2048 });
  readonly appKey = this.#keys.privateKey.export({ type: 'pkcs1', format: 'pem' }).toString();
  readonly #repositories = new Map<string, HostedRepository>();
  readonly #mishaps = new Map<string, Mishap[]>();
  readonly #server = http.createServer((request, response) => {
    this.#serve(request, response).catch((error: Error) => {
      this.violations.push(`${request.method} ${request.url}: ${error.message}`);
      response.writeHead(400).end();
    });
  });

  async start(): Promise<void> {
    await once(this.#server.listen(0, '127.0.0.1'), 'listening');
  }

  get site(): string {
    return `http://127.0.0.1:${(this.#server.address() as AddressInfo).port}`;
  }

  get tokenEnv(): { GITHUB_API_URL: string; GITHUB_TOKEN: string } {
    return { GITHUB_API_URL: `${this.site}/api/v3`, GITHUB_TOKEN: this.token };
  }

  get appEnv(): Record<string, string> {
    return { GITHUB_API_URL: `${this.site}/api/v3`, GITHUB_APP_ID: APP_ID, GITHUB_APP_KEY: this.appKey };
  }

  /** Has git go straight to the repositories that are hosted on `disk`. */
  get gitEnv(): Record<string, string> {
    return {
      GIT_CONFIG_COUNT: '1',
      GIT_CONFIG_KEY_0: `url.${this.folder}/acme/disk-.insteadOf`,
      GIT_CONFIG_VALUE_0: `${this.site}/acme/disk-`,
    };
  }

  /**
   * Makes a repository here, and a user's clone of it.
   * @param over With `disk` and `gitEnv`, git starts a third of the processes, needs no token, and meets no mishap.
   */
  host(files?: Record<string, string>, over: 'http' | 'disk' = 'http'): Hosted {
    const name = `acme/${over === 'http' ? 'app' : 'disk'}-${this.#repositories.size + 1}`;
    const clone = createRepository(path.join(this.folder, name), files);
    const [bare, url] = [`${clone}.git`, `${this.site}/${name}.git`];
    fs.cpSync(path.join(clone, '.git'), bare, { recursive: true });
    fs.appendFileSync(path.join(bare, 'config'), '[core]\nbare = true\n[receive]\nautogc = false\n');
    const origin = `[remote "origin"]\nurl = ${url}\nfetch = +refs/heads/*:refs/remotes/origin/*\n`;
    fs.appendFileSync(path.join(clone, '.git/config'), origin);
    const repository = { name, url, bare, clone, pulls: [], issues: [], comments: [], lfs: new Map(), hasApp: true };
    this.#repositories.set(name, repository);
    return repository;
  }

  /** Spoils the next requests for an operation, one for each mishap. A `push` can have a `before` and a `status`. */
  spoil(operation: string, ...mishaps: Mishap[]): void {
    this.#mishaps.set(operation, mishaps);
  }

  count(operation: string): number {
    return this.requests.filter((id) => id === operation).length;
  }

  close(): void {
    this.#server.close().closeAllConnections();
    fs.rmSync(this.folder, { recursive: true, force: true });
  }

  async #serve(request: http.IncomingMessage, response: http.ServerResponse): Promise<void> {
    const url = new URL(request.url!, this.site);
    const secret = request.headers.authorization?.split(' ')[1] ?? '';
    const [, name, rest] = /^\/([^/]+\/[^/]+)\.git(\/.*)$/.exec(url.pathname) ?? [];
    if (url.pathname === '/download')
      return void response
        .writeHead(200, { 'content-type': 'text/plain' })
        .end(decodeURIComponent(url.search.slice(1)));
    if (!name) return this.#serveApi(url, secret, request, response);
    const mishap = url.search.endsWith('git-receive-pack') ? this.#mishaps.get('push')?.shift() : undefined;
    await mishap?.before?.();
    if (mishap?.status) return void response.writeHead(mishap.status).end();
    if (this.#opens(atob(secret).split(':')[1] ?? '', name))
      return serveGit(this.#repositories.get(name)!, rest!, request, response);
    response.writeHead(401, { 'www-authenticate': 'Basic realm="GitHub"' }).end();
  }

  async #serveApi(
    url: URL,
    secret: string,
    request: http.IncomingMessage,
    response: http.ServerResponse,
  ): Promise<void> {
    const body = JSON.parse((await text(request)) || 'null') as Item;
    const query = Object.fromEntries(url.searchParams);
    const route = url.pathname.replace(/^\/api\/v3/, '');
    const operation = route === '/api/graphql' ? undefined : Operation.find(OPERATIONS, request.method!, route);
    operation?.checkRequest(query, body);
    const id = operation?.id ?? 'graphql';
    this.requests.push(id);
    this.onRequest();

    const mishap = this.#mishaps.get(id)?.shift();
    await mishap?.before?.();
    const act = (): Answer => this.#act(id, secret, { ...query, ...operation?.pathParameters }, body);
    if (mishap?.after) {
      act();
      await mishap.after();
      if (!mishap.status) return void response.destroy();
    }
    const [status, data] = mishap?.status ? [mishap.status, { message: mishap.message ?? 'Server Error' }] : act();
    if (status === 302)
      return void response
        .writeHead(302, { location: `${this.site}/download?${encodeURIComponent(String(data))}` })
        .end();
    const [size, page] = [Number(query.per_page ?? 30), Number(query.page ?? 1)];
    const isPaged = Array.isArray(data) && id !== 'repos/get-content';
    url.searchParams.set('page', String(page + 1));
    if (isPaged && data.length > page * size) response.setHeader('link', `<${url.href}>; rel="next"`);
    const shown = isPaged ? data.slice((page - 1) * size, page * size) : data;
    const reply = JSON.stringify(operation ? operation.reply(status, shown) : shown);
    response.writeHead(status, { 'content-type': 'application/json; charset=utf-8', ...mishap?.headers }).end(reply);
  }

  #act(id: string, secret: string, parameters: Record<string, string>, body: Item): Answer {
    const isKnown = AS_APP.includes(id)
      ? this.#isApp(secret)
      : secret === this.token || this.installationTokens.has(secret);
    if (!isKnown) return [401, { message: 'Bad credentials' }];
    const name = `${parameters.owner}/${parameters.repo}`;
    const repository = this.#repositories.get(name);
    switch (id) {
      case 'users/get-authenticated':
        return [200, { login: 'robot' }];
      case 'apps/get-authenticated':
        return [200, { name: 'Acme Robot' }];
      case 'apps/get-repo-installation':
        return repository?.hasApp ? [200, { id: 7 }] : operations.NOT_FOUND;
      case 'apps/create-installation-access-token': {
        const token = `ghs_${randomUUID()}`;
        this.installationTokens.set(token, `acme/${body.repositories[0]}`);
        return [201, { token }];
      }
      case 'search/code':
        return operations.searchCode(this.#repositories, parameters.q!);
      case 'graphql':
        return operations.graphql(this.#repositories, body);
    }
    if (!repository || !this.#opens(secret, name)) return operations.NOT_FOUND;
    return operations.REPOSITORY_OPERATIONS[id]!({ repository, parameters, body });
  }

  #opens(secret: string, repository: string): boolean {
    return secret === this.token || this.installationTokens.get(secret) === repository;
  }

  #isApp(jwt: string): boolean {
    const [header, claims = '', signature = ''] = jwt.split('.');
    const signed = Buffer.from(`${header}.${claims}`);
    if (!verify('sha256', signed, this.#keys.publicKey, Buffer.from(signature, 'base64url'))) return false;
    return String(JSON.parse(Buffer.from(claims, 'base64url').toString()).iss) === APP_ID;
  }
}

/** Puts a person's commit on a branch at the remote, with the files of `like`. Gives the commit. */
export function commitAsPerson({ bare }: HostedRepository, branch: string, like = branch): string {
  const commit = git(bare, '-c', 'user.name=Ann', 'commit-tree', '-p', branch, '-m', 'Mine', `${like}^{tree}`);
  git(bare, 'update-ref', `refs/heads/${branch}`, commit);
  return commit;
}

/** The fields of a pull request that has been merged. */
export const MERGED = { state: 'closed', merged_at: '2026-02-01T00:00:00Z' };

/** A reply that says that the rate limit is spent, by a clock far from this machine's. */
export const limitSpent = (seconds: number): Mishap => ({
  status: 403,
  message: 'API rate limit exceeded',
  headers: {
    'x-ratelimit-remaining': '0',
    'x-ratelimit-reset': `${60 + seconds}`,
    date: new Date(60_000).toUTCString(),
  },
});

/** One stand-in for all the tests of a file. A test fails if anything in it broke GitHub's description. */
export function useGitHub(): GitHubStandIn {
  const github = new GitHubStandIn();
  beforeAll(() => github.start());
  beforeEach(() => void (github.requests.length = 0));
  afterEach(() => expect(github.violations.splice(0)).toEqual([]));
  afterAll(() => github.close());
  return github;
}
