// What the GitHub tools share.
import { withGitHub } from '../../../../github/access.ts';
import type { GitHub } from '../../../../github/connect.ts';
import { defineTool, type ToolContext, type ToolDefinition } from '../tool.ts';

export const REPOSITORY = {
  repository: { type: 'string', description: "OWNER/NAME. By default, this run's own repository." },
} as const;

/** GitHub's limits. A body leaves room for the mark that `postOnce` adds. */
export const TITLE = { type: 'string', pattern: '\\S', maxLength: 256 } as const;
export const BODY = { type: 'string', maxLength: 65_000 } as const;

/** A tool that takes `repository`, and works on that one. */
export function githubTool<Input extends { repository?: string }>(
  definition: Omit<ToolDefinition<Input>, 'run'> & {
    run(input: NoInfer<Input>, github: GitHub, context: ToolContext): Promise<string>;
  },
): ToolDefinition {
  return defineTool<Input>({
    ...definition,
    run: (input, context) =>
      withGitHub(context, input.repository, async (github) => {
        const text = await definition.run(input, github, context);
        return github.masker().text(text);
      }),
  });
}
