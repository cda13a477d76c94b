import { once } from 'node:events';
import http from 'node:http';
import type { AddressInfo } from 'node:net';
import { Shell } from '../../support/shell.ts';

test('a model call goes through the proxy, with its password, and calls to the local server do not', async () => {
  const proxy = http.createServer().listen(0, '127.0.0.1');
  await once(proxy, 'listening');
  const shell = new Shell();
  try {
    await shell.shareServer();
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
