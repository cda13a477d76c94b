// What the GitHub tools share: a connection to one repository, and masking of the secrets that it adds.
import { CapstanError } from '../../../../common/errors.ts';
import { addressOf } from '../../../../github/address.ts';
import { installationTokens } from '../../../../github/app.ts';
import { bearerFor, connect, type GitHub } from '../../../../github/connect.ts';
import { credentialFor } from '../../../../github/credentials.ts';
import type { RetryPolicy } from '../../../../github/requests.ts';
import type { Masker } from '../../../../secrets/index.ts';
import { defineTool, type ToolContext, type ToolDefinition } from '../tool.ts';

export const REPOSITORY = {
  repository: { type: 'string', description: "OWNER/NAME. By default, this run's own repository." },
} as const;

/** GitHub's limits. A body leaves room for the mark that `postOnce` adds. */
export const TITLE = { type: 'string', pattern: '\\S', maxLength: 256 } as const;
export const BODY = { type: 'string', maxLength: 65_000 } as const;

/** Runs `work` with a connection to the repository asked for, or else to the run's own. */
export async function withGitHub(
  context: ToolContext,
  asked: string | undefined,
  work: (github: GitHub) => Promise<string>,
): Promise<string> {
  const { env, repository, longestWaitMs, note } = context.github;
  const address = addressOf(env, repository.remoteUrl, asked);
  const { api, ...name } = address;
  const credential = credentialFor(env, api);
  const masker = (): Masker =>
    context.masker.with(credential.kind === 'app' ? [credential.privateKey, ...installationTokens()] : []);
  const policy: RetryPolicy = {
    signal: context.signal,
    longestWaitMs,
    note: (message) => note(masker().text(message)),
  };
  const connection = { api, credential, ...policy };
  try {
    const octokit = await connect(connection, bearerFor(connection, address));
    const text = await work({ ...policy, octokit, address, name, masker });
    return masker().text(text);
  } catch (error) {
    if (error instanceof CapstanError) error.message = masker().text(error.message);
    throw error;
  }
}

/** A tool that takes `repository`, and works on that one. */
export function githubTool<Input extends { repository?: string }>(
  definition: Omit<ToolDefinition<Input>, 'run'> & {
    run(input: NoInfer<Input>, github: GitHub, context: ToolContext): Promise<string>;
  },
): ToolDefinition {
  return defineTool<Input>({
    ...definition,
    run: (input, context) => withGitHub(context, input.repository, (github) => definition.run(input, github, context)),
  });
}
