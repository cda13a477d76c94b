import type { ToolDefinition } from '../tools/tool.ts';
import { createOrUpdatePullRequest } from './create-or-update-pull-request.ts';
import { commentOnIssue, createIssue, getIssue, listIssues } from './issues.ts';
import { getPullRequest, listPullRequests } from './pull-requests.ts';
import { getRepository, readFile, searchCode } from './repositories.ts';

export { pullRequestBriefing, pullRequestOutcome } from './agent.ts';

/** By the names that manifest/toolboxes.ts sorts into toolboxes. Octokit is loaded when one is first called. */
export const GITHUB_TOOLS: Record<string, ToolDefinition> = {
  github_get_repository: getRepository,
  github_read_file: readFile,
  github_search_code: searchCode,
  github_list_issues: listIssues,
  github_get_issue: getIssue,
  github_create_issue: createIssue,
  github_comment_on_issue: commentOnIssue,
  github_list_pull_requests: listPullRequests,
  github_get_pull_request: getPullRequest,
  create_or_update_pull_request: createOrUpdatePullRequest,
};
