import dns from 'node:dns/promises';
import http from 'node:http';
import https from 'node:https';
import type { LookupFunction } from 'node:net';
import { promisify } from 'node:util';
import zlib from 'node:zlib';
import { CapstanError, codeOf, messageOf } from '../../../common/errors.ts';
import { own } from '../../../common/json.ts';
import { isPublicAddress, type FetchPolicy } from './fetch-policy.ts';

const MAX_REDIRECTS = 10;
const LARGEST_BYTES = 10 * 1024 * 1024;
const HEADERS = {
  'user-agent': 'capstan',
  accept: 'text/markdown, text/html;q=0.9, */*;q=0.8',
  'accept-encoding': 'gzip, br',
};
const DECOMPRESSORS = { gzip: promisify(zlib.gunzip), br: promisify(zlib.brotliDecompress) };

export interface Page {
  url: string;
  redirected: boolean;
  status: number;
  contentType: string;
  body: Buffer;
}

const tooLarge = (url: URL): CapstanError =>
  new CapstanError(`${url.href} is larger than 10 MiB, the most that can be fetched.`);

async function get(url: URL, policy: FetchPolicy, signal: AbortSignal): Promise<http.IncomingMessage> {
  const reach = policy.admit(url);
  const addresses = await dns.lookup(url.hostname.replace(/^\[|\]$/g, ''), { all: true });
  if (reach === 'public' && !addresses.every(({ address }) => isPublicAddress(address))) {
    throw new CapstanError(
      `${url.href} is not allowed: it is at a loopback, private or link-local address. Only CAPSTAN_FETCH_ALLOW on the worker, or a sandboxed step's network list, can allow it.`,
    );
  }
  // The connection goes to the addresses that were checked: a second look-up could give others.
  const lookup: LookupFunction = (_, { all }, answer) =>
    answer(null, all ? addresses : addresses[0]!.address, addresses[0]!.family);
  return new Promise((resolve, reject) => {
    (url.protocol === 'https:' ? https : http)
      .get(url, { headers: HEADERS, agent: false, lookup, signal }, resolve)
      .on('error', reject);
  });
}

async function bodyOf(response: http.IncomingMessage, url: URL): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of response as AsyncIterable<Buffer>) {
    if ((bytes += chunk.length) > LARGEST_BYTES) throw tooLarge(url);
    chunks.push(chunk);
  }
  const decompress = bytes > 0 && own(DECOMPRESSORS, response.headers['content-encoding'] ?? '');
  return decompress ? decompress(Buffer.concat(chunks), { maxOutputLength: LARGEST_BYTES }) : Buffer.concat(chunks);
}

/** A GET that asks the policy again at each redirect. */
export async function fetchPage(address: string, policy: FetchPolicy, signal: AbortSignal): Promise<Page> {
  if (!URL.canParse(address)) throw new CapstanError(`"${address}" is not a URL. Give all of it, from https:// on.`);
  let url = new URL(address);
  try {
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      const response = await get(url, policy, signal);
      const { statusCode: status = 0, headers } = response;
      if (status < 300 || status >= 400 || !headers.location) {
        const body = await bodyOf(response, url);
        return { url: url.href, redirected: redirects > 0, status, contentType: headers['content-type'] ?? '', body };
      }
      response.destroy();
      url = new URL(headers.location, url);
    }
  } catch (error) {
    if (error instanceof CapstanError) throw error;
    if (codeOf(error) === 'ERR_BUFFER_TOO_LARGE') throw tooLarge(url);
    throw new CapstanError(`${url.href} could not be fetched: ${messageOf(error) || codeOf(error)}`);
  }
  throw new CapstanError(`${address} redirects more than ${MAX_REDIRECTS} times.`);
}
