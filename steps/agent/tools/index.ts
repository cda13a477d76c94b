import { GITHUB_TOOLS } from '../github/index.ts';
import { codeFacts } from './code-facts.ts';
import { deleteFile } from './delete-file.ts';
import { editFile } from './edit-file.ts';
import { fetchUrl } from './fetch-url.ts';
import { listFiles } from './list-files.ts';
import { readArtifact } from './read-artifact.ts';
import { readFile } from './read-file.ts';
import { searchCode } from './search-code.ts';
import { shell } from './shell.ts';
import type { ToolDefinition } from './tool.ts';
import { writeFile } from './write-file.ts';

/** By the names that manifest/toolboxes.ts sorts into toolboxes. */
export const BUILT_IN_TOOLS: Record<string, ToolDefinition> = {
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
  ...GITHUB_TOOLS,
};
