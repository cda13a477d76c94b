// The least that can stand in front of GitHub: it lists, opens and updates pull requests, and says little of them.
import { once } from 'node:events';
import http from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';

export interface Gateway {
  env: Record<string, string>;
  /** As they were asked for. */
  pulls: object[];
  /** Whether its list lags behind, and shows nothing. */
  isStale: boolean;
}

export function useGateway(): Gateway {
  const gateway: Gateway = { env: {}, pulls: [], isStale: false };
  const shown = (number: number): object => ({ number, html_url: `https://example.com/pull/${number}` });
  const server = http.createServer(async (request, response) => {
    const { pulls, isStale } = gateway;
    const sent = JSON.parse((await text(request)) || '{}') as object;
    const route = `${request.method} ${request.url!.split('?')[0]!.replace('/repos/acme/app/', '')}`;
    if (route === 'GET pulls') response.end(JSON.stringify(isStale ? [] : pulls.map((_, place) => shown(place + 1))));
    else if (route === 'POST pulls') response.writeHead(201).end(JSON.stringify(shown(pulls.push(sent))));
    else if (route !== 'PATCH pulls/1') response.writeHead(404).end();
    else {
      Object.assign(pulls[0]!, sent);
      response.end();
    }
  });
  beforeAll(async () => {
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const GITHUB_API_URL = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
    gateway.env = { GITHUB_API_URL, GITHUB_REPOSITORY: 'acme/app', GITHUB_TOKEN: 'any' };
  });
  afterAll(() => server.close().closeAllConnections());
  return gateway;
}
