import { CapstanError } from '../../../common/errors.ts';
import type { JsonObject } from '../../../common/json.ts';
import { Payload } from '../../../models/payload.ts';
import { BUILT_IN_TOOLS } from '../../../steps/agent/tools/index.ts';
import type { ToolContext } from '../../../steps/agent/tools/tool.ts';
import { addIssue, type Hosted, limitSpent, type Mishap } from '../../support/github.ts';
import { callerOn, github } from './fixture.ts';

type Call = [name: keyof typeof BUILT_IN_TOOLS, input: JsonObject];

/** What the model is told of each call. */
async function results(repository: Hosted, ...calls: Call[]): Promise<string[]> {
  const told: string[] = [];
  for (const [name, input] of calls) {
    const tool = BUILT_IN_TOOLS[name];
    expect(new Payload(tool.schema, 'input').read(input)).toMatchObject({ value: input });
    try {
      told.push((await tool.run(input, callerOn(repository) as ToolContext)) as string);
    } catch (error) {
      if (!(error instanceof CapstanError)) throw error;
      told.push(error.message);
    }
  }
  return told;
}

test('an agent reads repositories, its own by default', async () => {
  const own = github.host();
  const other = github.host({ 'src/a b.go': 'one\nfunc needle()\nthree', 'big.txt': `top\n${'x'.repeat(1_048_573)}` });
  const repository = other.name;
  expect(
    await results(
      own,
      ['github_get_repository', {}],
      ['github_read_file', { repository, path: '' }],
      ['github_read_file', { repository, path: './src/a b.go', offset: 2, limit: 1 }],
      ['github_read_file', { repository, path: 'big.txt', limit: 1 }],
      ['github_search_code', { repository, query: 'needle' }],
      ['github_read_file', { path: '../../issues' }],
      ['github_get_repository', { repository: 'acme/..' }],
    ),
  ).toEqual([
    expect.stringMatching(`^repository: ${own.name}\n[^]*default branch: main`),
    'big.txt\nsrc/',
    '2\tfunc needle()\n[Lines 2 to 2 of 3. Continue with offset 3.]',
    expect.stringMatching(/^1\ttop\n/),
    `${repository}: src/a b.go\n    func needle()`,
    expect.stringContaining('without ".."'),
    expect.stringContaining('Write it as OWNER/NAME'),
  ]);
});

test('lists come a page at a time, and discussions whole', async () => {
  const repository = github.host();
  for (let n = 1; n <= 60; n++) addIssue(repository, { title: `Fault ${n}`, body: 'It breaks.', labels: ['bug'] });
  for (let n = 1; n <= 130; n++) repository.comments.push({ issue: 1, body: `remark ${n}` });
  const user = { login: 'reviewer' };
  const pull = {
    title: 'Mend it',
    draft: true,
    head: { ref: 'mend' },
    base: { ref: 'main' },
    reviews: [{ user, state: 'CHANGES_REQUESTED', body: 'Not yet.' }],
    notes: [{ user, path: 'a.go', line: 3, body: 'Off by one.' }],
    files: [{ filename: 'a.go', status: 'modified', patch: '@@ -3 +3 @@' }],
  };
  addIssue(repository, pull, repository.pulls);

  const [first, second, issue, pulls, details] = await results(
    repository,
    ['github_list_issues', {}],
    ['github_list_issues', { page: 2, labels: ['bug'] }],
    ['github_get_issue', { number: 1 }],
    ['github_list_pull_requests', {}],
    ['github_get_pull_request', { number: 61 }],
  );
  expect(first).toMatch(/^#60 Fault 60 \(open, @robot\) \[bug\]\n[^]*Continue with page 2\.\]$/);
  expect(second).toMatch(/^#11 [^]*#1 Fault 1 .*\[bug\]$/);
  expect(issue!.match(/remark \d+/g)).toHaveLength(130);
  expect(pulls).toBe('#61 Mend it (draft, @robot, mend into main)');
  expect(details).toMatch(/changes_requested\nNot yet\.[^]*on a\.go:3\nOff by one\.[^]*@@ -3 \+3 @@/);
});

test('both kinds of rate limit and an outage are waited out', async () => {
  const secondary = { message: 'You have exceeded a secondary rate limit', headers: { 'retry-after': '0' } };
  github.spoil(
    'repos/get',
    limitSpent(0),
    { ...secondary, status: 403 },
    { ...secondary, status: 429 },
    { status: 503 },
  );
  expect(await results(github.host(), ['github_get_repository', {}])).toEqual([
    expect.stringContaining('language: Go'),
  ]);
  expect(github.count('repos/get')).toBe(5);
});

test('each refusal names its fix, and no token follows a link to another server', async () => {
  const mishaps: [Mishap, RegExp][] = [
    [{ status: 401, message: `Bad credentials ${github.token}` }, /401 \(Bad credentials \*\*\*\)\. Set GITHUB_TOKEN/],
    [{ status: 403, headers: { 'x-accepted-github-permissions': 'issues=read' } }, /the permission issues=read/],
    [{ status: 403, headers: { 'x-github-sso': 'required' } }, /single sign-on/],
    [{ status: 403, message: 'Repository was archived so is read-only.' }, /Unarchive/],
    [{ status: 404 }, /Check the name, and that GITHUB_TOKEN has access/],
    [{ status: 422, message: 'Validation Failed' }, /422 \(Validation Failed\)\. Correct/],
    [limitSpent(3000), /rate limit for GITHUB_TOKEN is reached\. Try again in 50m/],
  ];
  github.spoil('issues/list-for-repo', ...mishaps.map(([mishap]) => mishap));
  // The same stand-in, under a name that the token is not for.
  const elsewhere = `${github.site.replace('127.0.0.1', 'localhost')}/api/v3/user`;
  github.spoil('issues/list-comments', { headers: { link: `<${elsewhere}>; rel="next"` } });
  const repository = github.host();
  addIssue(repository, { title: 'Any' });

  const calls = mishaps.map((): Call => ['github_list_issues', {}]);
  const told = await results(repository, ...calls, ['github_get_issue', { number: 1 }]);
  expect(told).toEqual(
    [...mishaps.map(([, fix]) => fix), /gets no credential/].map((fix) => expect.stringMatching(fix)),
  );
  expect(github.count('users/get-authenticated')).toBe(0);
});
