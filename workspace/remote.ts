import { unescape } from 'node:querystring';
import type { GitOptions, Setting } from './git.ts';

/** Gives the token for a private remote, if there is one for its host. */
export type TokenSource = (url: string) => Promise<string | undefined>;

/** Whether git would take this for a URL, `git@host:path` included, rather than a path. */
export function isUrl(location: string): boolean {
  return /^[a-z][a-z0-9+.-]*:\/\//i.test(location) || /^[\w.@-]+:(?!:)/.test(location);
}

function webUrl(url: string): URL | undefined {
  return /^https?:\/\//i.test(url) && URL.canParse(url) ? new URL(url) : undefined;
}

/**
 * A URL without its password. An http or https URL loses its user name too, since that is often a token. Anything that
 * is not a URL with a scheme, such as a path or `git@host:path`, comes back as it is.
 */
export function withoutCredentials(url: string): string {
  const [, scheme = '', rest = ''] = /^(\s*(?:[\w+.-]+::)?[\w+.-]+:\/\/)(.*)$/s.exec(url) ?? [];
  // The second form is a password with a slash in it, which shows by what stands where a port would.
  const [, userInfo] = /^([^/]*)@/.exec(rest) ?? /^([^/:[]*:(?!\d*\/).*)@/s.exec(rest) ?? [];
  if (userInfo === undefined) return url;
  const user = /https?:\/\/$/i.test(scheme) ? '' : userInfo.split(':')[0];
  return scheme + (user && `${user}@`) + rest.slice(userInfo.length + 1);
}

const PATIENCE: Setting[] = [
  ['http.lowSpeedLimit', '1'],
  ['http.lowSpeedTime', '60'],
];

const HELPER = '!f() { printf "username=%s\\npassword=%s\\n" "$CAPSTAN_GIT_USER" "$CAPSTAN_GIT_PASSWORD"; }; f';

/**
 * How to reach `withoutCredentials(url)`. The secret travels in git's environment, to a credential helper bound to the
 * URL's host: unlike a header, that is not sent on after a redirect. The user's helpers are off, so none stores it.
 */
export async function accessTo(url: string, token: TokenSource | undefined): Promise<GitOptions> {
  const web = webUrl(url);
  if (!web) return {};
  const confidential = web.protocol === 'https:' || ['127.0.0.1', 'localhost', '[::1]'].includes(web.hostname);
  const password = unescape(web.password) || (confidential ? await token?.(withoutCredentials(url)) : undefined);
  if (!password && !web.username) return { config: PATIENCE };
  const user = unescape(web.username) || 'x-access-token';
  const reset: Setting[] = password ? [['credential.helper', '']] : [];
  return {
    config: [...PATIENCE, ...reset, [`credential.${web.origin}.helper`, HELPER]],
    env: { CAPSTAN_GIT_USER: user, CAPSTAN_GIT_PASSWORD: password ?? '' },
  };
}
