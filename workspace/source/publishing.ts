// The user's git settings that bear on what a run publishes. They are read as the run starts, so no step can change them.
import type { Setting } from '../git/git.ts';

export interface Publishing {
  /** How to sign, if the user signs every commit. */
  signing?: Setting[];
  /** The filters that git may not go without, such as git-crypt. */
  requiredFilters?: string[];
  /** The remote's branch that the run's branch tracks, if that has another name. */
  upstream?: string;
}

/** A key with no value is true to git. */
const isTrue = (value: string | undefined): boolean => value !== undefined && !/^(false|no|off|0)$/i.test(value);

/** Undefined if none of them is set. */
export function publishingFrom(settings: Map<string, string>, branch: string | null): Publishing | undefined {
  const publishing: Publishing = {};
  if (isTrue(settings.get('commit.gpgsign')))
    publishing.signing = [...settings].filter(([key]) => /^(gpg\.|user\.(signingkey|name|email)$)/.test(key));
  const filters = [...settings].flatMap(([key, value]) => {
    const name = /^filter\.(.+)\.required$/.exec(key)?.[1];
    return name && name !== 'lfs' && isTrue(value) ? name : [];
  });
  if (filters.length > 0) publishing.requiredFilters = filters;
  const tracked = settings.get(`branch.${branch}.merge`)?.replace(/^refs\/heads\//, '');
  if (branch && tracked && tracked !== branch) publishing.upstream = tracked;
  return Object.keys(publishing).length > 0 ? publishing : undefined;
}
