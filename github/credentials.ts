// The token or the App that the environment gives, and the one server that it is for.
import { createPrivateKey } from 'node:crypto';
import { CapstanError, codeOf } from '../common/errors.ts';
import { readKeyFile } from '../secrets/credentials.ts';
import type { Environment } from '../system/paths.ts';
import { configuredApi, isHostedByGitHub, PUBLIC_API } from './address.ts';

export interface TokenCredential {
  kind: 'token';
  /** The variable that holds it. */
  name: string;
  token: string;
}

export interface AppCredential {
  kind: 'app';
  name: string;
  appId: string;
  privateKey: string;
}

export type Credential = TokenCredential | AppCredential;

const TOKENS = ['GITHUB_TOKEN', 'GH_TOKEN'];
const ENTERPRISE_TOKENS = ['GH_ENTERPRISE_TOKEN', 'GITHUB_ENTERPRISE_TOKEN'];
const KEY_FIX = 'Set it to the text of the App\'s ".pem" file, or to that file\'s path.';

function tokenIn(env: Environment, names: string[]): TokenCredential | undefined {
  const name = names.find((name) => env[name]?.trim());
  if (!name) return undefined;
  const token = env[name]!.trim();
  if (/^[!-~]+$/.test(token)) return { kind: 'token', name, token };
  throw new CapstanError(`${name} holds a space or another character that no token has. Set it to the token alone.`);
}

/** The value may be a damaged key, so no message repeats it. */
function keyInFile(file: string): string {
  try {
    return readKeyFile(file);
  } catch (error) {
    throw new CapstanError(`GITHUB_APP_KEY is neither PEM text nor a readable file (${codeOf(error)}). ${KEY_FIX}`);
  }
}

/** Variables and secret stores turn a key's line ends into `\n`, or into spaces. */
function privateKeyIn(value: string): string {
  const text = (value.includes('-----BEGIN') ? value : keyInFile(value)).replace(/\\+[rn]/g, '\n');
  const [, label, body = ''] = /-----BEGIN ([A-Z ]+)-----([^-]+)-----END/.exec(text) ?? [];
  const pem = `-----BEGIN ${label}-----\n${body.replace(/\s/g, '').replace(/.{1,64}/g, '$&\n')}-----END ${label}-----\n`;
  try {
    if (createPrivateKey(pem).asymmetricKeyType === 'rsa') return pem;
  } catch {
    // OpenSSL's reason would tell the user no more than the message below.
  }
  throw new CapstanError(`GITHUB_APP_KEY does not hold a whole RSA private key. ${KEY_FIX}`);
}

/** An App comes first: it is set up on purpose, while a token is often just there. */
function ownCredential(env: Environment): Credential | undefined {
  const [appId, key] = [env.GITHUB_APP_ID?.trim(), env.GITHUB_APP_KEY?.trim()];
  if (appId && key) return { kind: 'app', name: `GitHub App ${appId}`, appId, privateKey: privateKeyIn(key) };
  const token = tokenIn(env, TOKENS);
  if (token || (!appId && !key)) return token;
  const [given, missing] = appId ? ['GITHUB_APP_ID', 'GITHUB_APP_KEY'] : ['GITHUB_APP_KEY', 'GITHUB_APP_ID'];
  throw new CapstanError(`${given} is set without ${missing}. Set both, or set GITHUB_TOKEN.`);
}

/**
 * A remote can name any host, so it does not decide where a credential for GitHub goes: another server gets one only
 * if GITHUB_API_URL names it, or if it is a token meant for an Enterprise server.
 */
export function findCredential(env: Environment, api: string): Credential | undefined {
  if (isHostedByGitHub(api)) return ownCredential(env);
  return (api === configuredApi(env) ? ownCredential(env) : undefined) ?? tokenIn(env, ENTERPRISE_TOKENS);
}

export function credentialFor(env: Environment, api: string): Credential {
  const credential = findCredential(env, api);
  if (credential) return credential;
  if (isHostedByGitHub(api) || configuredApi(env)) {
    throw new CapstanError(
      'Pull requests and private GitHub repositories need access. Set GITHUB_TOKEN, or GITHUB_APP_ID with GITHUB_APP_KEY.',
    );
  }
  throw new CapstanError(
    `The remote "origin" is on ${new URL(api).host}, for which no credential is set. If that is GitHub Enterprise, ` +
      `set GH_ENTERPRISE_TOKEN, or set GITHUB_API_URL to ${api} beside your token or App.`,
  );
}

/** Throws if there is no credential for any server, which can be known before the repository is. */
export function checkHasCredential(env: Environment): void {
  if (!tokenIn(env, ENTERPRISE_TOKENS)) credentialFor(env, PUBLIC_API);
}
