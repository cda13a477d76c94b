import { proxyFor } from '../../../system/outbound.ts';

const PROXY = 'http://proxy.test:3128';

test.each([
  ['https://api.example.test', '', PROXY],
  ['https://api.example.test', 'other.test, ample.test,example.test:8443,', PROXY],
  ['https://api.example.test', 'other.test, Example.test', undefined],
  ['https://api.example.test', '*.example.test:443', undefined],
  ['https://example.test:8443', '.example.test:8443', undefined],
  ['https://api.example.test', '*', undefined],
  ['https://127.0.0.1:8443', '', undefined],
  ['http://models.test', '', undefined],
])('%s with NO_PROXY "%s" goes through %s', (url, NO_PROXY, expected) => {
  expect(proxyFor(new URL(url), { HTTPS_PROXY: 'proxy.test:3128', NO_PROXY })).toBe(expected);
});

test('a proxy of another kind is refused without being shown', () => {
  expect(() => proxyFor(new URL('https://example.test'), { https_proxy: 'socks5://me:hush@proxy.test' })).toThrow(
    /^HTTPS_PROXY is not an HTTP proxy(?!.*hush)/,
  );
});
