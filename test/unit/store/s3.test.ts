import fs from 'node:fs';
import http from 'node:http';
import type { AddressInfo } from 'node:net';
import path from 'node:path';
import { buffer } from 'node:stream/consumers';
import { Store } from '../../../store/index.ts';
import { S3Backend } from '../../../store/s3.ts';
import { BUCKET, describeWithS3, s3Environment, startS3, type TestS3 } from '../../support/s3.ts';
import { backendContract } from './contract.ts';
import { temporaryFolders } from './script.ts';

const newFolder = temporaryFolders();
const listening: http.Server[] = [];
afterEach(() => listening.splice(0).forEach((server) => server.close().closeAllConnections()));

async function serve(listener: http.RequestListener): Promise<Record<string, string>> {
  const server = http.createServer(listener);
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  listening.push(server);
  return s3Environment(`http://127.0.0.1:${(server.address() as AddressInfo).port}`);
}

function refuse(response: http.ServerResponse, status: number, code: string): void {
  response.writeHead(status).end(`<Error><Code>${code}</Code><Message>${code}</Message></Error>`);
}

const fault = (transient: boolean, message: RegExp): object => ({
  name: 'StoreError',
  transient,
  message: expect.stringMatching(message) as string,
});

describeWithS3('a store in S3', () => {
  let s3: TestS3;
  beforeAll(async () => {
    s3 = await startS3();
  });
  afterAll(() => s3.stop());

  /** Passes a request on to the real server. Without `response`, the answer is lost on the way back. */
  async function forward(request: http.IncomingMessage, response?: http.ServerResponse): Promise<void> {
    const body = await buffer(request);
    const { method, headers } = request;
    http
      .request(s3.endpoint + request.url, { method, headers }, (answer) => {
        if (response) answer.pipe(response.writeHead(answer.statusCode!, answer.headers));
        else answer.resume().on('end', () => request.socket.destroy());
      })
      .end(body);
  }

  backendContract(async () => {
    const url = `${s3.newLocation()}/team a/ż`;
    return () => new S3Backend(url, s3.env);
  }, newFolder);

  test('keeps to its prefix, however the slashes are written', async () => {
    const location = s3.newLocation();
    await new S3Backend(`${location}/a/`, s3.env).write('k', 'in a');
    await new S3Backend(`${location}/ab`, s3.env).write('other', 'in ab');
    expect(await new S3Backend(`${location}//a`, s3.env).names('')).toEqual(['k']);
    expect(await new S3Backend(location, s3.env).names('')).toEqual(['a', 'ab']);
  });

  test('follows a listing through all its pages', async () => {
    let pages = 0;
    const env = await serve((request, response) => {
      if (request.url!.includes('list-type=2')) {
        request.url += '&max-keys=2';
        delete request.headers.authorization;
        pages++;
      }
      void forward(request, response);
    });
    const store = new S3Backend(s3.newLocation(), env);
    const names = ['a', 'b', 'c', 'd', 'e'];
    for (const name of names) await store.write(`many/${name}`, name);
    expect(await store.names('many')).toEqual(names);
    expect(pages).toBe(3);
    for (const name of names) await store.append('s.log', Buffer.from(name));
    expect(String(await store.read('s.log'))).toBe('abcde');
  });

  test('neither repeats an append nor disowns a write whose answer was lost', async () => {
    let puts = 0;
    const env = await serve((request, response) => {
      void forward(request, request.method === 'PUT' && puts++ % 2 === 0 ? undefined : response);
    });
    const store = new S3Backend(s3.newLocation(), env);
    expect(await store.write('claim', 'mine', { ifAbsent: true })).toBe(true);
    await store.append('s.log', Buffer.from('once'));
    expect([String(await store.read('s.log')), puts]).toEqual(['once', 4]);
  });

  test('leaves neither an object nor parts when a large upload fails', async () => {
    const order: string[] = [];
    const env = await serve((request, response) => {
      if (request.url!.includes('partNumber=1')) response.on('finish', () => order.push('first part stored'));
      if (request.method === 'DELETE') order.push('upload abandoned');
      if (request.url!.includes('partNumber=2')) refuse(response, 403, 'AccessDenied');
      else void forward(request, response);
    });
    const [location, file] = [s3.newLocation(), path.join(newFolder(), 'large')];
    fs.writeFileSync(file, Buffer.alloc(9 * 1024 * 1024));
    const store = new S3Backend(location, env);
    await expect(store.upload('large', file)).rejects.toMatchObject(fault(false, /AccessDenied/));
    expect(await store.names('')).toEqual([]);
    const uploads = await (await fetch(`${s3.endpoint}/${BUCKET}?uploads`)).text();
    expect(uploads).toContain('ListMultipartUploadsResult');
    expect(uploads).not.toContain('<Upload>');
    // Amazon may keep a part that is still on its way when its upload is abandoned.
    expect(order).toEqual(['first part stored', 'upload abandoned']);
  });

  test('fails the probe if its server ignores If-None-Match', async () => {
    const env = await serve((request, response) => {
      delete request.headers['if-none-match'];
      delete request.headers.authorization;
      void forward(request, response);
    });
    const location = s3.newLocation();
    await expect(new Store(new S3Backend(location, env)).probe()).rejects.toMatchObject(fault(false, /If-None-Match/));
    const sound = new Store(new S3Backend(location, s3.env));
    await sound.probe();
    expect(await sound.backend.entries('')).toEqual([]);
  });

  test('does not take a missing bucket for an empty store', async () => {
    const store = new S3Backend('s3://never-made/x', s3.env);
    // SeaweedFS makes the bucket when an administrator writes to it. Amazon refuses.
    const strict = new S3Backend(store.location, await serve((_, response) => refuse(response, 404, 'NoSuchBucket')));
    for (const call of [
      () => store.read('k'),
      () => store.names('k'),
      () => strict.touch('k'),
      () => strict.write('k', ''),
    ]) {
      await expect(call()).rejects.toMatchObject(fault(false, /Create the bucket "never-made"/));
    }
  });
});

describe('a store in S3 that does not work', () => {
  test.each([
    [403, 'InvalidAccessKeyId', false, /AWS_ACCESS_KEY_ID/],
    [400, 'AuthorizationHeaderMalformed', false, /AWS_REGION/],
    [500, 'InternalError', true, /try again/],
  ])('explains status %i, %s', async (status, code, transient, fix) => {
    const store = new S3Backend('s3://bucket', await serve((_, response) => refuse(response, status, code)));
    await expect(store.read('k')).rejects.toMatchObject(fault(transient, fix));
  });

  test('can be tried again when it is down', async () => {
    const env = await serve((request) => request.socket.destroy());
    await expect(new S3Backend('s3://bucket', env).write('k', 'v')).rejects.toMatchObject(
      fault(true, /AWS_ENDPOINT_URL/),
    );
  });

  test.each<[string, http.RequestListener]>([
    ['before its answer', () => {}],
    ['in the middle of its answer', (_, response) => response.writeHead(200, { 'content-length': 10 }).write('half')],
  ])('is given up when it falls silent %s', async (_, listener) => {
    const store = new S3Backend('s3://bucket', { ...(await serve(listener)), CAPSTAN_STORE_TIMEOUT_SECONDS: '0.2' });
    await expect(store.read('k')).rejects.toMatchObject(fault(true, /no answer for 0.2 s/));
  });

  test.each([
    ['s3://', {}, /does not name a bucket/],
    ['s3://bucket', { AWS_ENDPOINT_URL: 'store:9000' }, /is not a URL/],
    ['s3://bucket', { AWS_ACCESS_KEY_ID: 'alone' }, /Set both, or neither/],
    ['s3://bucket', { CAPSTAN_STORE_TIMEOUT_SECONDS: 'soon' }, /a number above 0/],
  ])('refuses %s with %j before any call', (url, env, message) => {
    expect(() => new S3Backend(url, env)).toThrow(message);
  });
});
