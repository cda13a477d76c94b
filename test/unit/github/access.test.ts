import fs from 'node:fs';
import path from 'node:path';
import { Capstan, type Diagnosis } from '../../../client/index.ts';
import { addressOf } from '../../../github/address.ts';
import { checkGitHub } from '../../../github/check.ts';
import { gitTokens } from '../../../github/connect.ts';
import { credentialFor } from '../../../github/credentials.ts';
import { TOOLBOXES } from '../../../manifest/toolboxes.ts';
import { BUILT_IN_TOOLS } from '../../../steps/agent/tools/index.ts';
import { useGateway } from '../../support/github-gateway.ts';
import { useGitHub } from '../../support/github.ts';
import { Shell } from '../../support/shell.ts';

const github = useGitHub();
const gateway = useGateway();
const shell = new Shell();
afterAll(() => shell.close());

test('the tools are those that the GitHub toolboxes name', () => {
  const { github_repos, github_issues, github_pull_requests } = TOOLBOXES;
  const tools = Object.keys(BUILT_IN_TOOLS).filter((name) => /^github_|pull_request/.test(name));
  expect(tools).toEqual([...github_repos, ...github_issues, ...github_pull_requests]);
});

describe('the repository', () => {
  test.each([
    ['https://github.com/acme/my.app.git', 'https://api.github.com'],
    ['https://GitHub.com/acme/my.app/', 'https://api.github.com'],
    ['git@github.com:acme/my.app.git', 'https://api.github.com'],
    ['git@github.com-work:acme/my.app', 'https://api.github.com'],
    ['ssh://git@ssh.github.com:443/acme/my.app.git', 'https://api.github.com'],
    ['acme@acme.ghe.com:acme/my.app.git', 'https://api.acme.ghe.com'],
    ['https://code.example.com:8443/acme/my.app', 'https://code.example.com:8443/api/v3'],
    ['ssh://git@github.example.com:2222/acme/my.app.git', 'https://github.example.com/api/v3'],
  ])('of %s is at %s', (origin, api) => {
    expect(addressOf({}, origin)).toEqual({ api, owner: 'acme', repo: 'my.app' });
  });

  test('is what the variables say, each by itself', () => {
    const origin = 'git@github.com:acme/app.git';
    expect(addressOf({ GITHUB_REPOSITORY: 'up/stream' }, origin)).toMatchObject({ owner: 'up', repo: 'stream' });
    expect(addressOf({ GITHUB_API_URL: 'https://example.com/api/v3/' }, origin)).toEqual({
      api: 'https://example.com/api/v3',
      owner: 'acme',
      repo: 'app',
    });
  });

  test.each([
    [{}, null, /no remote "origin".*GITHUB_REPOSITORY/],
    [{}, '/srv/app.git', /not on GitHub.*GITHUB_REPOSITORY/],
    [{ GITHUB_REPOSITORY: 'app' }, null, /OWNER\/NAME/],
    [{ GITHUB_API_URL: 'example.com' }, null, /GITHUB_API_URL is not/],
  ])('that %j and %s do not name gets the fix', (env, origin, message) => {
    expect(() => addressOf(env, origin)).toThrow(message);
  });
});

describe('a credential', () => {
  test('goes to git only for its own host', async () => {
    const tokenFor = gitTokens({ GH_TOKEN: ' token\n' });
    expect(await tokenFor('https://github.com/acme/app.git')).toBe('token');
    for (const site of ['https://example.com', 'https://github.com.example.com', 'https://github.com:8443']) {
      expect(await tokenFor(`${site}/acme/app.git`)).toBeUndefined();
    }
    expect(await gitTokens(github.tokenEnv)('https://github.com/acme/app.git')).toBeUndefined();
  });

  test('for GitHub is not given to a server that only the remote names', () => {
    const api = 'https://code.example.com/api/v3';
    expect(() => credentialFor({ GITHUB_TOKEN: 'a' }, api)).toThrow(`set GITHUB_API_URL to ${api}`);
    expect(credentialFor({ GITHUB_TOKEN: 'a', GITHUB_API_URL: api }, api)).toMatchObject({ token: 'a' });
    expect(credentialFor({ GITHUB_TOKEN: 'a', GH_ENTERPRISE_TOKEN: 'b' }, api)).toMatchObject({ token: 'b' });
  });

  test('of an App gives git nothing for a repository that it is not installed on, which may be public', async () => {
    const repository = Object.assign(github.host(), { hasApp: false });
    expect(await gitTokens(github.appEnv)(repository.url)).toBeUndefined();
    await expect(checkGitHub({ ...github.appEnv, GITHUB_REPOSITORY: repository.name })).rejects.toThrow(
      `is not installed on ${repository.name}. Install it`,
    );
  });

  const saved = (content: Buffer): string => {
    const file = path.join(github.folder, 'key.pem');
    fs.writeFileSync(file, content);
    return file;
  };

  test.each<[string, (pem: string) => string]>([
    ['PEM text', (pem) => pem],
    ['escaped, quoted text', (pem) => JSON.stringify(pem)],
    ['one line', (pem) => pem.replaceAll('\n', ' ')],
    ['a path', (pem) => saved(Buffer.from(pem))],
    ['a path to UTF-16 with CRLF', (pem) => saved(Buffer.from(`\ufeff${pem.replaceAll('\n', '\r\n')}`, 'utf16le'))],
  ])("works with the App's key as %s", async (_, spell) => {
    expect(await checkGitHub({ ...github.appEnv, GITHUB_APP_KEY: spell(github.appKey) })).toContain('as Acme Robot');
  });

  test.each([
    [{ GITHUB_APP_KEY: github.appKey.slice(0, 300) }, /^GITHUB_APP_KEY does not hold a whole RSA private key\./],
    [{ GITHUB_APP_KEY: 'missing.pem' }, /neither PEM text nor a readable file \(ENOENT\)/],
    [{ GITHUB_APP_KEY: '' }, /GITHUB_APP_ID is set without GITHUB_APP_KEY/],
    [{ GITHUB_APP_ID: '1' }, /401.*belong to the same App/],
    [{ GITHUB_APP_ID: '', GITHUB_TOKEN: 'two\nlines' }, /^GITHUB_TOKEN holds a space/],
  ])('that is wrong is explained (%#)', async (change, message) => {
    await expect(checkGitHub({ ...github.appEnv, ...change })).rejects.toThrow(message);
  });
});

describe('doctor', () => {
  test('tries the token, on the repository too, and reports one that is refused', async () => {
    const { name } = github.host();
    const diagnose = async (env: NodeJS.ProcessEnv): Promise<Diagnosis | undefined> => {
      const capstan = await Capstan.open({ env: { ...shell.env, ...github.tokenEnv, ...env } });
      return (await capstan.doctor().finally(() => capstan.close())).find((each) => each.name === 'GitHub');
    };
    const found = await Promise.all([{ GITHUB_REPOSITORY: name }, { GITHUB_TOKEN: 'expired' }].map(diagnose));
    expect(found).toMatchObject([
      { status: 'ok', detail: expect.stringContaining(`as robot, and can see ${name}`) },
      { status: 'warning', detail: expect.stringContaining('401'), fix: expect.stringMatching(/^Set GITHUB_TOKEN/) },
    ]);
  });

  test("accepts the token of a GitHub Actions job, which is no user's", async () => {
    github.spoil('users/get-authenticated', { status: 403, message: 'Resource not accessible by integration' });
    expect(await checkGitHub(github.tokenEnv)).toContain('as an installation');
  });

  test('accepts a gateway that serves only pull requests', async () => {
    expect(await checkGitHub(gateway.env)).toMatch(/works at .*, and can see acme\/app$/);
  });

  test('gives up on a server that does not answer', async () => {
    github.spoil('users/get-authenticated', { before: () => new Promise(() => {}) });
    await expect(checkGitHub(github.tokenEnv, 300)).rejects.toThrow(/No answer came from .*timed out/);
  });
});
