// What the stand-in for GitHub holds, and what each operation does with it.
/* eslint-disable @typescript-eslint/no-explicit-any -- requests and replies are checked against GitHub's description */
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { git, PLAIN_GIT_ENV } from './git.ts';

export type Item = Record<string, any>;

export interface HostedRepository {
  /** OWNER/NAME. */
  name: string;
  url: string;
  bare: string;
  pulls: Item[];
  issues: Item[];
  comments: Item[];
  /** LFS content by its hash. */
  lfs: Map<string, Buffer>;
  hasApp: boolean;
  /** A commit's check runs. Each may have `annotations`, and a `log` if it is a job of GitHub Actions. */
  checks?: (commit: string) => Item[];
  statuses?: Item[];
  workflowRuns?: Item[];
}

export interface Call {
  repository: HostedRepository;
  /** From the path and the query. */
  parameters: Record<string, string>;
  body: Item;
}

export type Answer = [status: number, data: unknown];

const LARGEST_INLINE_BYTES = 1024 * 1024;
const user = { login: 'robot' };

export const NOT_FOUND: Answer = [404, { message: 'Not Found' }];
const found = (data: unknown): Answer => (data ? [200, data] : NOT_FOUND);
const invalid = (error: Item): Answer => [
  422,
  { message: 'Validation Failed', errors: [{ resource: 'PullRequest', code: 'custom', ...error }] },
];

/** Empty if there is no such branch. A hosted repository's refs are never packed, so this needs no process. */
export function tipOf({ bare }: HostedRepository, branch: string): string {
  const file = `${bare}/refs/heads/${branch}`;
  return fs.existsSync(file) ? fs.readFileSync(file, 'utf8').trim() : '';
}

const numbered = (items: Item[], number?: string): Item | undefined =>
  items.find((item) => item.number === Number(number));
const inState = (items: Item[], state = 'open'): Item[] =>
  items.filter((item) => state === 'all' || item.state === state).toReversed();

export function addIssue(repository: HostedRepository, fields: Item, list = repository.issues): Item {
  const number = repository.issues.length + repository.pulls.length + 1;
  const html_url = `https://github.example.com/${repository.name}/${list === repository.pulls ? 'pull' : 'issues'}/${number}`;
  list.push({ number, node_id: `${repository.name}#${number}`, html_url, state: 'open', user, ...fields });
  return list.at(-1)!;
}

function withTip(repository: HostedRepository, pull: Item): Item {
  pull.head.sha = tipOf(repository, pull.head.ref) || pull.head.sha;
  return pull;
}

function createPull({ repository, body }: Call): Answer {
  const { head, base } = body;
  for (const field of ['head', 'base']) if (!tipOf(repository, body[field])) return invalid({ field, code: 'invalid' });
  if (inState(repository.pulls).some((pull) => pull.head.ref === head)) {
    return invalid({ message: `A pull request already exists for ${head}.` });
  }
  const fields = { draft: false, ...body, head: { ref: head }, base: { ref: base } };
  return [201, withTip(repository, addIssue(repository, fields, repository.pulls))];
}

function listPulls({ repository, parameters: { state, head } }: Call): Answer {
  const owner = repository.name.split('/')[0];
  const pulls = inState(repository.pulls, state).filter((pull) => !head || head === `${owner}:${pull.head.ref}`);
  return [200, pulls.map((pull) => withTip(repository, pull))];
}

const blob = ({ bare }: HostedRepository, sha: string): Item => {
  const content = execFileSync('git', ['cat-file', 'blob', sha], {
    cwd: bare,
    env: PLAIN_GIT_ENV,
    maxBuffer: Infinity,
  });
  return { sha, size: content.length, encoding: 'base64', content: content.toString('base64') };
};

function getContent({ repository, parameters: { path, ref = 'main' } }: Call): Answer {
  const list = (...paths: string[]): Item[] =>
    [...git(repository.bare, 'ls-tree', ref, ...paths).matchAll(/^\d+ (\w+) (\w+)\t(.*)$/gm)].map(
      ([, type, sha, path]) => ({ type: type === 'tree' ? 'dir' : 'file', sha, path }),
    );
  if (!path) return [200, list()];
  const [entry] = list(path);
  if (entry?.type !== 'file') return found(entry && list(`${path}/`));
  const file = { ...entry, ...blob(repository, entry.sha) };
  return [200, file.size > LARGEST_INLINE_BYTES ? { ...file, encoding: 'none', content: '' } : file];
}

const checkRun = (repository: HostedRepository, id?: string): Item | undefined =>
  repository.pulls.flatMap(({ head }) => repository.checks?.(head.sha) ?? []).find((run) => run.id === Number(id));

/** By the ids that GitHub's description gives them. */
export const REPOSITORY_OPERATIONS: Record<string, (call: Call) => Answer> = {
  'repos/get': ({ repository }) => [200, { full_name: repository.name, default_branch: 'main', language: 'Go' }],
  'repos/get-content': getContent,
  'git/get-blob': ({ repository, parameters }) => [200, blob(repository, parameters.file_sha!)],
  'issues/list-for-repo': ({ repository: { issues, pulls }, parameters: { state } }) => [
    200,
    inState([...issues, ...pulls.map((pull) => ({ ...pull, pull_request: {} }))], state),
  ],
  'issues/get': ({ repository, parameters }) => found(numbered(repository.issues, parameters.issue_number)),
  'issues/create': ({ repository, body }) => [201, addIssue(repository, body)],
  'issues/list-comments': ({ repository, parameters }) => [
    200,
    repository.comments.filter(({ issue }) => issue === Number(parameters.issue_number)),
  ],
  'issues/create-comment': ({ repository: { comments }, parameters, body }) => {
    comments.push({ ...body, user, issue: Number(parameters.issue_number) });
    return [201, comments.at(-1)];
  },
  'pulls/list': listPulls,
  'pulls/create': createPull,
  'pulls/get': ({ repository, parameters }) =>
    found(withTip(repository, numbered(repository.pulls, parameters.pull_number)!)),
  'pulls/request-reviewers': ({ repository, parameters, body }) => {
    if (body.reviewers.includes(user.login))
      return [422, { message: 'Review cannot be requested from pull request author.' }];
    const pull = numbered(repository.pulls, parameters.pull_number)!;
    pull.invited = [
      ...(pull.invited ?? []),
      ...body.reviewers,
      ...body.team_reviewers.map((slug: string) => `team ${slug}`),
    ];
    return [201, pull];
  },
  'issues/add-labels': ({ repository, parameters, body }) => {
    const pull = numbered(repository.pulls, parameters.issue_number)!;
    pull.labelled = [...(pull.labelled ?? []), ...body.labels];
    return [200, pull.labelled.map((name: string) => ({ name }))];
  },
  'checks/list-for-ref': ({ repository, parameters }) => [
    200,
    { check_runs: repository.checks?.(parameters.ref!) ?? [] },
  ],
  'checks/list-annotations': (call) => [
    200,
    checkRun(call.repository, call.parameters.check_run_id)?.annotations ?? [],
  ],
  'repos/get-combined-status-for-ref': ({ repository }) => [200, { statuses: repository.statuses ?? [] }],
  'actions/list-workflow-runs-for-repo': ({ repository }) => [200, { workflow_runs: repository.workflowRuns ?? [] }],
  'actions/download-job-logs-for-workflow-run': (call) => [302, checkRun(call.repository, call.parameters.job_id)?.log],
  'pulls/update': ({ repository, parameters, body }) =>
    found(
      Object.assign(
        numbered(repository.pulls, parameters.pull_number)!,
        body,
        body.base && { base: { ref: body.base } },
      ),
    ),
  'pulls/list-files': ({ repository, parameters }) => found(numbered(repository.pulls, parameters.pull_number)?.files),
  'pulls/list-reviews': ({ repository, parameters }) =>
    found(numbered(repository.pulls, parameters.pull_number)?.reviews ?? []),
  'pulls/list-review-comments': ({ repository, parameters }) =>
    found(numbered(repository.pulls, parameters.pull_number)?.notes ?? []),
};

export function searchCode(repositories: Map<string, HostedRepository>, query: string): Answer {
  const [, words, name] = /^(.*) repo:(\S+)$/.exec(query)!;
  const hits = git(repositories.get(name!)!.bare, 'grep', '-F', words!, 'main').matchAll(/^main:([^:]+):(.*)$/gm);
  const repository = { full_name: name };
  return [200, { items: [...hits].map(([, path, fragment]) => ({ path, repository, text_matches: [{ fragment }] })) }];
}

/** The two mutations that change whether a pull request is a draft. GitHub's REST description does not cover them. */
export function graphql(repositories: Map<string, HostedRepository>, { query, variables }: Item): Answer {
  const [, mutation] = /(convertPullRequestToDraft|markPullRequestReadyForReview)\(input: \{pullRequestId: \$id\}/.exec(
    query,
  )!;
  const [name, number] = variables.id.split('#');
  numbered(repositories.get(name)!.pulls, number)!.draft = mutation === 'convertPullRequestToDraft';
  return [200, { data: { [mutation!]: { clientMutationId: null } } }];
}
