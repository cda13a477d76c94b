// The app can run shell commands, so every request must show where it comes from and who sends it.
import { createHash, createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import { isIP } from 'node:net';
import os from 'node:os';
import type { MiddlewareHandler } from 'hono';
import { isLoopback } from '../../common/url.ts';

declare module 'hono' {
  interface ContextVariableMap {
    /** Lets the editor add its style sheet. */
    styleNonce: string;
    /** False for the token that can only read. */
    canAct: boolean;
  }
}

export interface Access {
  token: string;
  /** The address or name that the server listens on. */
  host: string;
}

export const isWildcard = (host: string): boolean => host === '0.0.0.0' || host === '::';

const digest = (text: string): Buffer => createHash('sha256').update(text).digest();

export const isSecret = (given: string | undefined, secret: string): boolean =>
  given !== undefined && timingSafeEqual(digest(given), digest(secret));

/** It follows from the full token, so it lasts as long, and tells nothing of it. */
export const readTokenOf = ({ token }: Access): string =>
  createHmac('sha256', token).update('read').digest('base64url').slice(0, 32);

/** Any port will do, so that a tunnel works. A foreign name will not: DNS could point it here. */
function isOwnHost(header: string, host: string): boolean {
  const name = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::\d+)?$/i.exec(header)?.slice(1).join('').toLowerCase();
  if (name === undefined) return false;
  if (isLoopback(name) || name === host.toLowerCase()) return true;
  return isWildcard(host) && (isIP(name) !== 0 || name === os.hostname().toLowerCase());
}

export function checkSender({ host }: Access): MiddlewareHandler {
  return async (c, next) => {
    const [target = '', origin] = [c.req.header('host'), c.req.header('origin')];
    if (!isOwnHost(target, host))
      return c.json({ error: 'This host name is not served. Use the URL that "capstan ui" printed.' }, 403);
    if (origin !== undefined && origin !== `http://${target}` && origin !== `https://${target}`)
      return c.json({ error: 'Requests from other sites are refused.' }, 403);
    return next();
  };
}

/** Never a cookie: browsers send those to every port of a host, and so to any other local server. */
export function requireToken(access: Access): MiddlewareHandler {
  return async (c, next) => {
    const has = (token: string): boolean => isSecret(c.req.header('authorization'), `Bearer ${token}`);
    c.set('canAct', has(access.token));
    if (c.get('canAct')) return next();
    if (!has(readTokenOf(access)))
      return c.json({ error: 'The token is missing or wrong. Open the URL that "capstan ui" printed.' }, 401);
    return c.req.method === 'GET' ? next() : requireFullToken(c, next);
  };
}

export const requireFullToken: MiddlewareHandler = async (c, next) => {
  if (c.get('canAct')) return next();
  return c.json({ error: 'This link can only read runs. To do more, open the URL that "capstan ui" printed.' }, 403);
};

export const securityHeaders: MiddlewareHandler = async (c, next) => {
  const nonce = randomBytes(16).toString('base64');
  c.set('styleNonce', nonce);
  await next();
  const policy = [
    "default-src 'none'",
    "script-src 'self'",
    `style-src 'self' 'nonce-${nonce}'`,
    "img-src 'self' blob:",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
  ];
  c.header('Content-Security-Policy', policy.join('; '));
  c.header('X-Content-Type-Options', 'nosniff');
  c.header('Referrer-Policy', 'no-referrer');
  c.header('Cross-Origin-Opener-Policy', 'same-origin');
  c.header('Cross-Origin-Resource-Policy', 'same-origin');
  if (!c.res.headers.has('Cache-Control')) c.header('Cache-Control', 'no-store');
};
