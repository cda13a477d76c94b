// The github_issues toolbox.
import type { GitHub } from '../../../../github/connect.ts';
import { postOnce, type PostKey } from '../../../../github/post-once.ts';
import { CREATES } from '../../../../github/requests.ts';
import { parameters, type ToolContext } from '../tool.ts';
import { authorOf, bodyOf, listed, NUMBER, PAGE, PAGE_SIZE, remark, STATE } from './listing.ts';
import { BODY, githubTool, REPOSITORY, TITLE } from './tool.ts';

interface Issue {
  number: number;
  title: string;
  state: string;
  user: { login: string } | null;
  labels: (string | { name?: string })[];
}

const LABELS = { type: 'array', items: { type: 'string' } } as const;

function postKey({ github, runId, callId }: ToolContext): PostKey {
  return { backend: github.backend, runId, idempotencyKey: callId };
}

function headline(issue: Issue): string {
  const labels = issue.labels.map((label) => ` [${typeof label === 'string' ? label : label.name}]`).join('');
  return `#${issue.number} ${issue.title} (${issue.state}, ${authorOf(issue)})${labels}`;
}

/** Every comment on an issue, or in a pull request's conversation. */
export async function commentsOn({ octokit, name }: GitHub, number: number): Promise<string[]> {
  const query = { ...name, issue_number: number, per_page: 100 };
  const comments = await octokit.paginate(octokit.rest.issues.listComments, query);
  return comments.map((comment) => remark(comment, comment.created_at));
}

export const listIssues = githubTool({
  description: 'Lists the issues of a GitHub repository, newest first, without pull requests.',
  schema: parameters(
    {},
    { ...STATE, labels: { ...LABELS, description: 'Only issues with all of these.' }, ...PAGE, ...REPOSITORY },
  ),
  readOnly: true,
  async run({ state, labels, page }, { octokit, name }) {
    const query = { ...name, state, labels: labels?.join(',') || undefined, page, per_page: PAGE_SIZE };
    const { data, headers } = await octokit.rest.issues.listForRepo(query);
    return listed(data.filter((issue) => !issue.pull_request).map(headline), headers, page);
  },
});

export const getIssue = githubTool({
  description: 'Reads a GitHub issue and all of its comments.',
  schema: parameters(NUMBER, REPOSITORY),
  readOnly: true,
  async run({ number }, github) {
    const { data } = await github.octokit.rest.issues.get({ ...github.name, issue_number: number });
    return [`${headline(data)}\n${data.html_url}`, bodyOf(data), ...(await commentsOn(github, number))].join('\n\n');
  },
});

export const createIssue = githubTool({
  description: 'Opens a GitHub issue. Each call opens a new one, so first check that none covers the matter.',
  schema: parameters({ title: TITLE, body: { ...BODY, description: 'Markdown.' } }, { labels: LABELS, ...REPOSITORY }),
  async run({ title, body, labels }, github, context) {
    const { octokit, name } = github;
    const { issues } = octokit.rest;
    const fields = { ...name, title: github.masker().text(title), labels: labels && github.masker().json(labels) };
    const issue = await postOnce(github, postKey(context), {
      body,
      create: (body) => issues.create({ ...fields, body, ...CREATES }),
      list: (since) => octokit.paginate(issues.listForRepo, { ...name, since, state: 'all', per_page: 100 }),
    });
    return `Opened issue #${issue.number}: ${issue.html_url}`;
  },
});

export const commentOnIssue = githubTool({
  description: "Adds a comment to a GitHub issue, or to a pull request's conversation.",
  schema: parameters({ ...NUMBER, body: { ...BODY, pattern: '\\S', description: 'Markdown.' } }, REPOSITORY),
  async run({ number, body }, github, context) {
    const { octokit, name } = github;
    const { issues } = octokit.rest;
    const issue = { ...name, issue_number: number };
    const comment = await postOnce(github, postKey(context), {
      body,
      create: (body) => issues.createComment({ ...issue, body, ...CREATES }),
      list: (since) => octokit.paginate(issues.listComments, { ...issue, since, per_page: 100 }),
    });
    return `Commented on #${number}: ${comment.html_url}`;
  },
});
