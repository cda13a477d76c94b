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

/** Whether a name or an address, with no port, is this machine's own. */
export const isLoopback = (host: string): boolean => /^(localhost|::1|\[::1\]|127(\.\d+){3})$/i.test(host);
