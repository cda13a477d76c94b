import { once } from 'node:events';
import http from 'node:http';
import type { AddressInfo } from 'node:net';
import { proxyFor } from '../../system/outbound.ts';
import { Shell } from '../support/shell.ts';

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

test('a model call goes through the proxy, with its password, and calls to the local server do not', async () => {
  const proxy = http.createServer().listen(0, '127.0.0.1');
  await once(proxy, 'listening');
  const shell = new Shell();
  try {
    const job = shell.start(['run', shell.file({ steps: [{ prompt: 'Hello' }] })], {
      https_proxy: `http://me:p%40ss@127.0.0.1:${(proxy.address() as AddressInfo).port}`,
      no_proxy: 'other.test',
      no_grpc_proxy: '',
      CAPSTAN_MODEL: 'compatible/any',
      CAPSTAN_MODEL_URL: 'https://models.test/v1',
    });
    const [{ url, headers }, socket] = await once(proxy, 'connect');
    socket.unref();
    expect([url, headers['proxy-authorization']]).toEqual(['models.test:443', `Basic ${btoa('me:p@ss')}`]);
    job.child.kill('SIGINT');
    expect((await job.ended).code).toBe(130);
  } finally {
    proxy.close();
    await shell.close();
  }
});
