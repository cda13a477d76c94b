/** The built-in toolboxes and the tools in each. */
export const TOOLBOXES = {
  repository_read: ['read_file', 'list_files', 'search_code', 'code_facts', 'read_artifact'],
  repository_write: ['write_file', 'edit_file', 'delete_file'],
  dangerous: ['shell'],
  research: ['fetch_url'],
  github_repos: ['github_get_repository', 'github_read_file', 'github_search_code'],
  github_issues: ['github_list_issues', 'github_get_issue', 'github_create_issue', 'github_comment_on_issue'],
  github_pull_requests: ['github_list_pull_requests', 'github_get_pull_request', 'create_or_update_pull_request'],
} as const;

export type ToolboxName = keyof typeof TOOLBOXES;
export type ToolName = (typeof TOOLBOXES)[ToolboxName][number];

export const TOOL_NAMES: readonly ToolName[] = Object.values(TOOLBOXES).flat();

/** What `with` can fix of each built-in tool. The tools are not loaded to check a manifest, so a test keeps this in step. */
export const TOOL_ARGUMENTS: Record<ToolName, readonly string[]> = {
  read_file: ['path', 'offset', 'limit', 'column'],
  list_files: ['path', 'glob', 'include_ignored'],
  search_code: ['pattern', 'path', 'glob', 'include_ignored', 'literal', 'ignore_case', 'context', 'files_only'],
  code_facts: ['action', 'query', 'path', 'text'],
  read_artifact: ['id', 'offset', 'limit', 'column'],
  write_file: ['path', 'content'],
  edit_file: ['path', 'old_string', 'new_string', 'replace_all'],
  delete_file: ['path'],
  shell: ['command', 'timeout_seconds'],
  fetch_url: ['url', 'raw'],
  github_get_repository: ['repository'],
  github_read_file: ['path', 'ref', 'offset', 'limit', 'column', 'repository'],
  github_search_code: ['query', 'page', 'repository'],
  github_list_issues: ['state', 'labels', 'page', 'repository'],
  github_get_issue: ['number', 'repository'],
  github_create_issue: ['title', 'body', 'labels', 'repository'],
  github_comment_on_issue: ['number', 'body', 'repository'],
  github_list_pull_requests: ['state', 'base', 'page', 'repository'],
  github_get_pull_request: ['number', 'repository'],
  create_or_update_pull_request: ['title', 'body', 'draft', 'branch', 'labels', 'reviewers'],
};
