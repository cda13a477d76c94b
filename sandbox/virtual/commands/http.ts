// curl, wget and http. Each request, and each hop of a redirect, goes to the gateway, which decides on it.
import { once } from 'node:events';
import http from 'node:http';
import path from 'node:path';
import { randomUUID } from 'node:crypto';
import { decode, encode, unzipped } from './bytes.ts';
import { type Call, type Command, Options } from './command.ts';
import { Failure, Refusal, Unsupported } from './errors.ts';

interface Request {
  url: URL;
  method: string;
  /** The method was named, and outlasts a redirect. */
  keepsMethod?: boolean;
  headers: Record<string, string>;
  body?: string;
  follows: boolean;
  seconds: number;
}

interface Reply {
  url: URL;
  status: number;
  type: string;
  /** The status line and the headers of each hop. */
  head: string;
  body: string;
}

const CURL_OPTIONS =
  's|silent S|show-error f|fail L|location I|head i|include o|output= O|remote-name X|request= H|header= d|data= ' +
  'data-raw= data-binary= json= u|user= A|user-agent= w|write-out= m|max-time= connect-timeout= retry= retry-delay= compressed ' +
  'e|referer= b|cookie= F|form= k|insecure v|verbose no-progress-meter';
const FORM_TYPE = 'content-type: application/x-www-form-urlencoded';
const NO_NETWORK = 'the sandbox is virtual and has no network. List what the step needs under sandbox.network.';

function urlOf([text, ...others]: string[]): URL {
  const whole = text?.includes('://') ? text : `http://${text}`;
  if (text === undefined || others.length > 0) throw new Unsupported('any number of URLs but one');
  if (!/^https?:[^\s{}[\]]*$/.test(whole) || !URL.canParse(whole) || new URL(whole).username)
    throw new Unsupported(`the URL ${text}`);
  return new URL(whole);
}

function headersOf(lines: string[]): Record<string, string> {
  return Object.fromEntries(
    lines.map((line) => {
      const [, name, value] = /^([\w-]+):\s*(\S.*)$/.exec(line) ?? [];
      if (!name || /^(host|content-length|transfer-encoding)$/i.test(name))
        throw new Unsupported(`the header "${line}"`);
      return [name.toLowerCase(), value!];
    }),
  );
}

/** Fails with curl's status. */
async function send(call: Call, gateway: string | null, request: Request, hops = 0): Promise<Reply> {
  if (gateway === null) throw new Failure(NO_NETWORK, 7);
  const { url, method, headers, body } = request;
  const signal = AbortSignal.timeout(Math.ceil(Math.min(request.seconds * 1000, call.timeLeft, 2 ** 31 - 1)));
  let response: http.IncomingMessage;
  let bytes: Buffer;
  try {
    const length = body === undefined ? {} : { 'content-length': encode(body).length };
    const sent = http.request(gateway + url.href, {
      method,
      headers: { accept: '*/*', ...headers, ...length },
      signal,
      agent: false,
    });
    [response] = (await once(sent.end(body && encode(body)), 'response')) as [http.IncomingMessage];
    const chunks: Buffer[] = [];
    for await (const chunk of response) {
      chunks.push(chunk as Buffer);
      call.checkLimits();
    }
    bytes = Buffer.concat(chunks);
    // The step's proxy answers so when it cannot, or may not, reach the server.
    const isFromProxy =
      response.headers['x-proxy-error'] ??
      (response.statusCode === 502 && !response.headers.server && String(bytes) === 'Bad Gateway');
    if (isFromProxy) throw new Error(String(bytes));
  } catch (error) {
    if (error instanceof Refusal) throw error;
    call.checkLimits();
    throw signal.aborted
      ? new Failure('(28) Operation timed out', 28)
      : new Failure(`(7) Failed to connect to ${url.host}`, 7);
  }
  const { statusCode: status = 0, rawHeaders } = response;
  const { location, 'content-type': type = '', 'content-encoding': encoding } = response.headers;
  const head = `HTTP/1.1 ${status} ${response.statusMessage}\r\n${rawHeaders.map((text, at) => text + (at % 2 ? '\r\n' : ': ')).join('')}\r\n`;
  if (!request.follows || !location || status < 300 || status > 399) {
    return {
      url,
      status,
      type,
      head,
      body: decode(
        encoding === 'gzip' && headers['accept-encoding'] === 'gzip' && bytes.length > 0 ? unzipped(bytes) : bytes,
      ),
    };
  }
  if (hops === 50) throw new Failure('(47) Maximum (50) redirects followed', 47);
  const next = { ...request, url: new URL(location, url), headers: { ...headers } };
  if (next.url.origin !== url.origin) for (const name of ['authorization', 'cookie']) delete next.headers[name];
  if (status < 307 && body !== undefined)
    Object.assign(next, { body: undefined, method: request.keepsMethod ? method : 'GET' });
  const reply = await send(call, gateway, next, hops + 1);
  return { ...reply, head: head + reply.head };
}

/** One part of a form, as `-F name=text` or `-F name=@file` gives it. */
function formPart(call: Call, field: string): string {
  const [, name, isFile, value = ''] = /^([^="]+)=(?!<)(@?)([^;]*)$/s.exec(field) ?? [];
  if (!name) throw new Unsupported(`the form field ${field}`);
  const type = value.endsWith('.txt') ? 'text/plain' : 'application/octet-stream';
  const about = isFile ? `; filename="${path.basename(value)}"\r\nContent-Type: ${type}` : '';
  return `Content-Disposition: form-data; name="${name}"${about}\r\n\r\n${isFile ? call.readBytes(value) : value}\r\n`;
}

function curlRequest(call: Call, options: Options): Request {
  const parts = options.given.flatMap(([name, value]) => {
    if (!/^(d|data-.*|json)$/.test(name)) return [];
    if (name === 'data-raw' || !value.startsWith('@')) return value;
    return call.readBytes(value.slice(1)).replace(name === 'd' ? /[\r\n]/g : /(?!)/, '');
  });
  const boundary = randomUUID();
  const form = options.all('F').map((field) => `--${boundary}\r\n${formPart(call, field)}`);
  if (form.length > 0) parts.push(`${form.join('')}--${boundary}--\r\n`);
  if (options.all('b').some((cookie) => !cookie.includes('='))) throw new Unsupported('a file of cookies');
  const lines = [
    options.has('e') && `referer: ${options.last('e')}`,
    options.has('b') && `cookie: ${options.all('b').join(';')}`,
    `user-agent: ${options.last('A') ?? 'curl/8'}`,
    parts.length > 0 && FORM_TYPE,
    form.length > 0 && `content-type: multipart/form-data; boundary=${boundary}`,
    options.has('json') && ['content-type: application/json', 'accept: application/json'],
    options.has('compressed') && 'accept-encoding: gzip',
    options.has('u') && `authorization: Basic ${encode(options.last('u')!).toString('base64')}`,
  ];
  return {
    url: urlOf(options.operands),
    method: options.last('X') ?? (options.has('I') ? 'HEAD' : parts.length > 0 ? 'POST' : 'GET'),
    keepsMethod: options.has('X'),
    headers: headersOf([...lines.flat().filter((line) => line !== false), ...options.all('H')]),
    body: parts.length > 0 ? parts.join(options.has('json') ? '' : '&') : undefined,
    follows: options.has('L'),
    seconds: Number(options.last('m')) || Infinity,
  };
}

async function curl(call: Call, gateway: string | null): Promise<void> {
  const options = new Options(call.args, CURL_OPTIONS);
  const request = curlRequest(call, options);
  let reply: Reply = { url: request.url, status: 0, type: '', head: '', body: '' };
  try {
    reply = await send(call, gateway, request);
    for (
      let tries = 0;
      tries < (options.count('retry') ?? 0) && [408, 429, 500, 502, 503, 504].includes(reply.status);
      tries++
    ) {
      await call.sleep(1000 * (options.count('retry-delay') || 2 ** tries));
      reply = await send(call, gateway, request);
    }
    if (options.has('v')) call.printError(reply.head.replace(/^(?=.)/gm, '< '));
    const fails = options.has('f') && reply.status >= 400;
    const text = (options.has('I') || options.has('i') ? reply.head : '') + (fails ? '' : reply.body);
    const file = options.last('o') ?? (options.has('O') ? path.basename(request.url.pathname) : '-');
    if (file !== '-' && !call.files.isFolder(path.dirname(file)))
      throw new Failure(`(23) Failed to open the file ${file}`, 23);
    if (text || !fails) call.open(file === '-' ? '/dev/stdout' : file).write(text);
    if (fails) throw new Failure(`(22) The requested URL returned error: ${reply.status}`, 22);
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    if (options.has('k') && error.status === 7 && gateway && request.url.protocol === 'https:')
      throw new Unsupported(`-k, and ${request.url.host} cannot be reached with its certificate checked`);
    if (options.has('s') && !options.has('S') && gateway) call.status = error.status ?? 23;
    else call.complain(error.message, error.status ?? 23);
  }
  const code = String(reply.status).padStart(3, '0');
  const fields: Record<string, string> = {
    http_code: code,
    response_code: code,
    content_type: reply.type,
    url_effective: reply.url.href,
    size_download: String(encode(reply.body).length),
  };
  call.print(
    (options.last('w') ?? '').replace(/%\{(\w+)\}|\\[nrt]/g, (whole, name?: string) => {
      if (name && !Object.hasOwn(fields, name)) throw new Unsupported(whole);
      return name ? fields[name]! : (JSON.parse(`"${whole}"`) as string);
    }),
  );
}

async function wget(call: Call, gateway: string | null): Promise<void> {
  const options = new Options(
    call.args,
    'q|quiet O|output-document= header= T|timeout= spider U|user-agent= t|tries= post-data=',
  );
  const url = urlOf(options.operands);
  const file =
    options.last('O') ?? (url.pathname.endsWith('/') ? 'index.html' : path.basename(url.pathname)) + url.search;
  if (!options.has('O') && call.files.stat(file)) throw new Unsupported(`a second copy of ${file}`);
  const open = () => call.open(file === '-' ? '/dev/stdout' : file);
  const output = options.has('O') ? open() : undefined;
  const headers = headersOf([
    `user-agent: ${options.last('U') ?? 'Wget'}`,
    ...(options.has('post-data') ? [FORM_TYPE] : []),
    ...options.all('header'),
  ]);
  const request = {
    url,
    method: options.has('spider') ? 'HEAD' : options.has('post-data') ? 'POST' : 'GET',
    body: options.last('post-data'),
    headers,
    follows: true,
    seconds: Number(options.last('T')) || Infinity,
  };
  try {
    const { status, body } = await send(call, gateway, request);
    if (status >= 400) throw new Failure(`ERROR ${status}`, 8);
    if (!options.has('spider')) (output ?? open()).write(body);
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    call.status = error.status === 8 ? 8 : 4;
    if (!options.has('q') || !gateway) call.complain(error.message);
  }
}

/** Bashkit's `http [METHOD] URL [name=text | name:=json | name==query | Header:value]...`, which prints the body. */
async function httpie(call: Call, gateway: string | null): Promise<void> {
  const options = new Options(call.args, 'j|json f|form b|body h|headers v|verbose o|output=');
  const words = options.operands;
  const method = /^(GET|POST|PUT|DELETE|PATCH|HEAD)$/i.test(words[0] ?? '') ? words.shift()!.toUpperCase() : undefined;
  const url = urlOf(words.splice(0, 1));
  const [fields, lines] = [new Map<string, unknown>(), [] as string[]];
  for (const word of words) {
    const [, name = '', mark, value = ''] = /^(.+?)(:=|==|=|:)(.*)$/s.exec(word) ?? [];
    if (!mark) throw new Failure(`invalid item '${word}'`);
    if (mark === ':') lines.push(word);
    else if (mark === '==') url.searchParams.append(name, value);
    else fields.set(name, mark === '=' ? value : JSON.parse(value));
  }
  const form = new URLSearchParams([...fields].map(([name, value]): [string, string] => [name, String(value)]));
  const body = options.has('f') ? String(form) : JSON.stringify(Object.fromEntries(fields));
  if (fields.size > 0) lines.unshift(options.has('f') ? FORM_TYPE : 'content-type: application/json');
  const reply = await send(call, gateway, {
    ...{ url, headers: headersOf(lines), follows: false, seconds: Infinity },
    ...(fields.size > 0 ? { method: method ?? 'POST', body } : { method: method ?? 'GET' }),
  });
  const head = options.has('h') || options.has('v') ? reply.head.replaceAll('\r', '') : '';
  call.open(options.last('o') ?? '/dev/stdout').write(head + (options.has('h') ? '' : reply.body));
}

export const httpCommands = (gateway: string | null): Record<string, Command> => ({
  curl: (call) => curl(call, gateway),
  http: (call) => httpie(call, gateway),
  wget: (call) => wget(call, gateway),
});
