import type { JsonObject } from '../common/json.ts';
import { configuredApi, PUBLIC_API, siteOf } from '../github/address.ts';
import type { Plan, Template } from '../manifest/plan.ts';
import type { Environment } from '../system/paths.ts';
import { render, renderScript } from '../template/index.ts';
import type { RepositoryRequest } from '../workspace/index.ts';

/** The manifest's repositories with their templates rendered. A primary with no provider is `repo`. */
export function repositoryRequests(
  plan: Plan,
  inputs: JsonObject,
  runId: string,
  repo: string | null,
  env: Environment,
): RepositoryRequest[] {
  const scope = { inputs, session_id: runId };
  const text = (template: Template | null | undefined): string | null =>
    (template && render(template, scope).trim()) || null;
  return plan.repositories.map(({ name, primary, provider, baseBranch, setup, include }) => {
    const url = text(provider?.url);
    const isOwnerAndName = provider?.type === 'github' && url !== null && /^\w[\w-]*\/[\w.-]+$/.test(url);
    return {
      name,
      primary,
      location: isOwnerAndName
        ? `${siteOf(configuredApi(env) ?? PUBLIC_API)}/${url}`
        : (url ?? (primary ? repo : null)),
      baseBranch: text(baseBranch),
      include,
      setup: setup && renderScript(setup, scope),
    };
  });
}
