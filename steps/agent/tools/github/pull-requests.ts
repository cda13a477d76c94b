// The tools of the github_pull_requests toolbox that only read.
import type { Pull } from '../../../../github/pull-request.ts';
import { parameters } from '../tool.ts';
import { commentsOn } from './issues.ts';
import { authorOf, bodyOf, listed, NUMBER, PAGE, PAGE_SIZE, remark, STATE } from './listing.ts';
import { githubTool, REPOSITORY } from './tool.ts';

type Branch = { ref: string };

function headline(pull: Pull & { title: string; user: { login: string } | null; head: Branch; base: Branch }): string {
  const state = pull.merged_at ? 'merged' : pull.draft && pull.state === 'open' ? 'draft' : pull.state;
  return `#${pull.number} ${pull.title} (${state}, ${authorOf(pull)}, ${pull.head.ref} into ${pull.base.ref})`;
}

export const listPullRequests = githubTool({
  description: 'Lists the pull requests of a GitHub repository, newest first.',
  schema: parameters(
    {},
    { ...STATE, base: { type: 'string', description: 'Only those into this branch.' }, ...PAGE, ...REPOSITORY },
  ),
  readOnly: true,
  async run({ state, base, page }, { octokit, name }) {
    const query = { ...name, state, base: base || undefined, page, per_page: PAGE_SIZE };
    const { data, headers } = await octokit.rest.pulls.list(query);
    return listed(data.map(headline), headers, page);
  },
});

export const getPullRequest = githubTool({
  description: 'Reads a GitHub pull request: its description, comments, reviews, comments on lines, and diff.',
  schema: parameters(NUMBER, REPOSITORY),
  readOnly: true,
  async run({ number }, github) {
    const { octokit, name } = github;
    const { pulls } = octokit.rest;
    const { data: pull } = await pulls.get({ ...name, pull_number: number });
    // One after another: GitHub counts concurrent requests against its secondary limit.
    const query = { ...name, pull_number: number, per_page: 100 };
    const comments = await commentsOn(github, number);
    const reviews = await octokit.paginate(pulls.listReviews, query);
    const notes = await octokit.paginate(pulls.listReviewComments, query);
    const files = await octokit.paginate(pulls.listFiles, query);
    const unlisted = pull.changed_files - files.length;
    return [
      `${headline(pull)}\n${pull.html_url}`,
      bodyOf(pull),
      ...comments,
      ...reviews.map((review) => remark(review, `review: ${review.state.toLowerCase()}`)),
      ...notes.map((note) => remark(note, `on ${note.path}${note.line ? `:${note.line}` : ''}`)),
      ...files.map(
        ({ filename, status, additions, deletions, patch = '(binary, or too large to show)' }) =>
          `=== ${filename} (${status}, +${additions} -${deletions})\n${patch}`,
      ),
      ...(unlisted > 0 ? [`[GitHub does not list the other ${unlisted} files.]`] : []),
    ].join('\n\n');
  },
});
