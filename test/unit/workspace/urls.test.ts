import { withoutCredentials } from '../../../common/url.ts';

test.each([
  ['ssh://u:pw@host/x', 'ssh://u@host/x'],
  ['SSH://u:p@w:d@host:22/x@y', 'SSH://u@host:22/x@y'],
  ['git+ssh://me@corp:pw@host/x', 'git+ssh://me@corp@host/x'],
  ['s3://:pw@host/x', 's3://host/x'],
  ['HTTPS://u:pw@host/x', 'HTTPS://host/x'],
  ['https://token@host/x', 'https://host/x'],
  ['http://u:p@s#s?@[::1]:80/x', 'http://[::1]:80/x'],
  ['https://u:p/w@host/x', 'https://host/x'],
  ['helper::https://u:pw@host/x', 'helper::https://host/x'],
])('%s loses its credentials', (url, expected) => expect(withoutCredentials(url)).toBe(expected));

test.each(['ssh://git@host:22/x', 'git@host:a/b@c', 'https://host:8443/@scope/x', '/a:b@c', 'file:///a:b@c'])(
  '%s has no credentials to lose',
  (url) => expect(withoutCredentials(url)).toBe(url),
);
