// The github_repos toolbox.
import { CapstanError } from '../../../../common/errors.ts';
import { fullName } from '../../../../github/address.ts';
import { page, RANGE_PARAMETERS } from '../output.ts';
import { textIn } from '../text-file.ts';
import { parameters } from '../tool.ts';
import { listed, PAGE, PAGE_SIZE } from './listing.ts';
import { githubTool, REPOSITORY } from './tool.ts';

/** GitHub lists no more of a folder than this. */
const MOST_ENTRIES = 1000;

export const getRepository = githubTool({
  description: 'Describes a GitHub repository: its default branch, language, licence, topics and activity.',
  schema: parameters({}, REPOSITORY),
  readOnly: true,
  async run(_, { octokit, name }) {
    const { data } = await octokit.rest.repos.get({ ...name });
    const facts = {
      repository: data.full_name,
      url: data.html_url,
      description: data.description,
      visibility: data.visibility,
      archived: data.archived && 'yes',
      'fork of': data.parent?.full_name,
      'default branch': data.default_branch,
      language: data.language,
      licence: data.license?.name,
      topics: data.topics?.join(', '),
      'open issues and pull requests': String(data.open_issues_count),
      'last push': data.pushed_at,
    };
    return Object.entries(facts)
      .flatMap(([fact, value]) => (value ? `${fact}: ${value}` : []))
      .join('\n');
  },
});

export const readGitHubFile = githubTool({
  description:
    "Reads a file, or lists a folder, as it is on GitHub. For this run's own files use read_file, which sees its changes.",
  schema: parameters(
    { path: { type: 'string', description: 'From the top of the repository. Empty for the top folder.' } },
    {
      ref: { type: 'string', description: 'A branch, tag or commit. By default, the default branch.' },
      ...RANGE_PARAMETERS,
      ...REPOSITORY,
    },
  ),
  readOnly: true,
  async run({ path, ref, ...range }, github) {
    const { octokit, name } = github;
    const parts = path.split('/').filter((part) => part !== '' && part !== '.');
    if (parts.includes('..')) throw new CapstanError('Give the path from the top of the repository, without "..".');
    const { data } = await octokit.rest.repos.getContent({ ...name, path: parts.join('/'), ref: ref || undefined });
    if (Array.isArray(data)) {
      const names = data.map((entry) => `${entry.path}${entry.type === 'dir' ? '/' : ''}`);
      return [...names, ...(data.length >= MOST_ENTRIES ? ['[GitHub lists no more than these.]'] : [])].join('\n');
    }
    if (data.type === 'symlink') return `${path} is a link to ${data.target}.`;
    if (data.type === 'submodule') return `${path} is a submodule: ${data.submodule_git_url} at ${data.sha}.`;
    // A file of more than 1 MB comes without its content.
    const { content } =
      data.encoding === 'none' ? (await octokit.rest.git.getBlob({ ...name, file_sha: data.sha })).data : data;
    const text = textIn(Buffer.from(content, 'base64'));
    if (text === undefined) throw new CapstanError(`${path} is not text (${data.size} bytes).`);
    return page(github.masker().text(text), range);
  },
});

export const searchGitHubCode = githubTool({
  description:
    "Searches default branches with GitHub's code search. It keeps to one repository unless the query has repo:, org: " +
    "or user:. For this run's own files use search_code.",
  schema: parameters(
    { query: { type: 'string', pattern: '\\S', description: 'Words, and qualifiers such as language: or path:.' } },
    { ...PAGE, ...REPOSITORY },
  ),
  readOnly: true,
  async run({ query, page }, { octokit, name }) {
    const q = /(^|\s)(repo|org|user):/.test(query) ? query : `${query} repo:${fullName(name)}`;
    const request = { q, page, per_page: PAGE_SIZE, mediaType: { format: 'text-match' } };
    const { data, headers } = await octokit.rest.search.code(request);
    const lines = data.items.flatMap(({ repository, path, text_matches: matches = [] }) => [
      `${repository.full_name}: ${path}`,
      ...matches.map(({ fragment = '' }) => fragment.replace(/^/gm, '    ')),
    ]);
    if (data.incomplete_results) lines.push('[The search timed out, so there may be more. Narrow it.]');
    return listed(lines, headers, page);
  },
});
