import { answerCodeFacts, CODE_FACTS_DESCRIPTION, CODE_FACTS_SCHEMA } from '../../../analysis/index.ts';
import type { ToolName } from '../../../manifest/toolboxes.ts';
import { editFile } from './edit-file.ts';
import { fetchUrl } from './fetch-url.ts';
import { deleteFile, readFile, writeFile } from './files.ts';
import { createOrUpdatePullRequest } from './github/create-or-update-pull-request.ts';
import { commentOnIssue, createIssue, getIssue, listIssues } from './github/issues.ts';
import { getPullRequest, listPullRequests } from './github/pull-requests.ts';
import { getRepository, readGitHubFile, searchGitHubCode } from './github/repositories.ts';
import { readArtifact } from './read-artifact.ts';
import { listFiles, searchCode } from './search.ts';
import { shell } from './shell.ts';
import type { ToolDefinition } from './tool.ts';

const codeFacts: ToolDefinition = {
  description: CODE_FACTS_DESCRIPTION,
  schema: CODE_FACTS_SCHEMA,
  // Recording a finding a second time adds nothing.
  readOnly: true,
  // A finding is stored, so its text is masked.
  run: async (input, context) =>
    answerCodeFacts(input.action === 'record' ? context.masker.json(input) : input, await context.codeFacts()),
};

/** By the names that manifest/toolboxes.ts sorts into toolboxes. */
export const BUILT_IN_TOOLS: Record<ToolName, ToolDefinition> = {
  read_file: readFile,
  list_files: listFiles,
  search_code: searchCode,
  code_facts: codeFacts,
  read_artifact: readArtifact,
  write_file: writeFile,
  edit_file: editFile,
  delete_file: deleteFile,
  shell,
  fetch_url: fetchUrl,
  github_get_repository: getRepository,
  github_read_file: readGitHubFile,
  github_search_code: searchGitHubCode,
  github_list_issues: listIssues,
  github_get_issue: getIssue,
  github_create_issue: createIssue,
  github_comment_on_issue: commentOnIssue,
  github_list_pull_requests: listPullRequests,
  github_get_pull_request: getPullRequest,
  create_or_update_pull_request: createOrUpdatePullRequest,
};
