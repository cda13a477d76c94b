// The stand-in's git side: git's own HTTP back end, and the upload half of Git LFS.
import { spawn } from 'node:child_process';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { buffer, json } from 'node:stream/consumers';
import { PLAIN_GIT_ENV } from './git.ts';
import type { HostedRepository } from './github-operations.ts';

/** @param path What follows the repository's URL. */
export async function serveGit(
  repository: HostedRepository,
  path: string,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  if (path === '/info/lfs/objects/batch') {
    const { objects } = (await json(request)) as { objects: { oid: string }[] };
    const upload = (oid: string): object => ({ upload: { href: `${repository.url}/info/lfs/content/${oid}` } });
    response.writeHead(200, { 'content-type': 'application/vnd.git-lfs+json' });
    response.end(JSON.stringify({ objects: objects.map((object) => ({ ...object, actions: upload(object.oid) })) }));
  } else if (path.startsWith('/info/lfs/content/')) {
    repository.lfs.set(path.slice(-64), await buffer(request));
    response.end();
  } else if (path.startsWith('/info/lfs/')) {
    response.writeHead(404).end();
  } else {
    const env = {
      ...PLAIN_GIT_ENV,
      GIT_PROJECT_ROOT: repository.bare,
      GIT_HTTP_EXPORT_ALL: '1',
      PATH_INFO: path,
      QUERY_STRING: request.url!.split('?')[1],
      REQUEST_METHOD: request.method,
      CONTENT_TYPE: request.headers['content-type'],
      HTTP_CONTENT_ENCODING: request.headers['content-encoding'],
      HTTP_GIT_PROTOCOL: request.headers['git-protocol'] as string | undefined,
      REMOTE_USER: 'user',
    };
    const backend = spawn('git', ['http-backend'], { env, stdio: ['pipe', 'pipe', 'ignore'] });
    request.pipe(backend.stdin).on('error', () => {});
    response.socket!.write('HTTP/1.1 200 OK\r\nConnection: close\r\n');
    backend.stdout.pipe(response.socket!);
  }
}
