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
