import { S3Client, S3ServiceException, type S3ClientConfig } from '@aws-sdk/client-s3';
import { codeOf, messageOf } from '../common/errors.ts';
import type { Environment } from '../system/paths.ts';
import { StoreError } from './backend.ts';

const CONNECT_TIMEOUT_MS = 5000;
const DEFAULT_SILENCE_SECONDS = 20;

const CREDENTIALS = 'AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY (or AWS_PROFILE)';

/** Where an `s3://` store is, and a client that reaches it. */
export interface Bucket {
  client: S3Client;
  name: string;
  /** Empty, or ending in a slash. */
  prefix: string;
  /** How long a connection may say nothing. */
  silenceSeconds: number;
}

function endpointOf(env: Environment): string | undefined {
  const endpoint = env.AWS_ENDPOINT_URL_S3 || env.AWS_ENDPOINT_URL || undefined;
  if (!endpoint || (/^https?:\/\//.test(endpoint) && URL.canParse(endpoint))) return endpoint;
  throw new StoreError(
    `The S3 endpoint "${endpoint}" is not a URL. Set AWS_ENDPOINT_URL to one like http://host:9000.`,
    false,
  );
}

function silenceOf(env: Environment): number {
  const seconds = Number(env.CAPSTAN_STORE_TIMEOUT_SECONDS || DEFAULT_SILENCE_SECONDS);
  if (seconds > 0) return seconds;
  throw new StoreError(
    `CAPSTAN_STORE_TIMEOUT_SECONDS is "${env.CAPSTAN_STORE_TIMEOUT_SECONDS}". Set it to a number above 0.`,
    false,
  );
}

/** Without keys in `env`, the SDK looks where it always does: profiles, web identity, the machine's role. */
function identityOf(env: Environment): Pick<S3ClientConfig, 'credentials' | 'profile'> {
  const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey } = env;
  if (!accessKeyId && !secretAccessKey) return { profile: env.AWS_PROFILE || undefined };
  if (!accessKeyId || !secretAccessKey) {
    throw new StoreError(
      'Only one of AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY is set. Set both, or neither.',
      false,
    );
  }
  return { credentials: { accessKeyId, secretAccessKey, sessionToken: env.AWS_SESSION_TOKEN || undefined } };
}

export function openBucket(url: string, env: Environment): Bucket {
  const [, name, folder = ''] = /^s3:\/\/([\w.-]+)(?:\/(.*))?$/.exec(url) ?? [];
  if (!name) throw new StoreError(`"${url}" does not name a bucket. Set CAPSTAN_STORE to s3://bucket/prefix.`, false);
  const endpoint = endpointOf(env);
  const silenceSeconds = silenceOf(env);
  // The SDK's notice about its future releases means nothing to the user of a pinned one.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  const client = new S3Client({
    ...identityOf(env),
    region: env.AWS_REGION || env.AWS_DEFAULT_REGION || 'us-east-1',
    followRegionRedirects: true,
    endpoint,
    forcePathStyle: endpoint !== undefined,
    // Not every S3-compatible store knows the newer checksums, and blobs are checked against their own hashes.
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    requestHandler: { connectionTimeout: CONNECT_TIMEOUT_MS, socketTimeout: silenceSeconds * 1000 },
  });
  const prefix = folder
    .split('/')
    .filter(Boolean)
    .map((segment) => `${segment}/`)
    .join('');
  return { client, name, prefix, silenceSeconds };
}

export function statusOf(error: unknown): number | undefined {
  return error instanceof S3ServiceException ? error.$metadata.httpStatusCode : undefined;
}

function diagnose(error: unknown, bucket: Bucket): { fix: string; transient: boolean } {
  const name = (error as Error).name;
  const status = statusOf(error);
  if (name === 'NoSuchBucket')
    return { fix: `Create the bucket "${bucket.name}", or correct CAPSTAN_STORE.`, transient: false };
  if (name === 'CredentialsProviderError') return { fix: `Set ${CREDENTIALS}.`, transient: false };
  if (name === 'ExpiredToken') return { fix: 'Renew the AWS credentials.', transient: false };
  if (name === 'RequestTimeTooSkewed') return { fix: "Set this machine's clock.", transient: false };
  if (status === 401 || status === 403) {
    return {
      fix: `Check ${CREDENTIALS}, and that they may list the bucket and get, put and delete its objects.`,
      transient: false,
    };
  }
  if (
    status &&
    status < 500 &&
    ![408, 409, 429].includes(status) &&
    !['RequestTimeout', 'NoSuchUpload'].includes(name)
  ) {
    return { fix: 'Check CAPSTAN_STORE, AWS_REGION and AWS_ENDPOINT_URL.', transient: false };
  }
  if (error instanceof Error && ('path' in error || codeOf(error) === 'ENOSPC')) {
    return { fix: "Check this machine's disk.", transient: false };
  }
  return { fix: 'Check that it is up and that AWS_ENDPOINT_URL is right, then try again.', transient: true };
}

function describe(error: unknown, bucket: Bucket): string {
  const said = (messageOf(error) || codeOf(error) || 'no answer').split('\n')[0]!.replace(/\.$/, '');
  if (said.includes('of inactivity')) return `no answer for ${bucket.silenceSeconds} s`;
  const status = statusOf(error);
  return status ? `status ${status}: ${said}` : said;
}

/** Words any fault of the SDK or the network for the user. */
export function storeFault(cause: unknown, bucket: Bucket, location: string): StoreError {
  if (cause instanceof StoreError) return cause;
  const { fix, transient } = diagnose(cause, bucket);
  return new StoreError(`The store at ${location} cannot be used (${describe(cause, bucket)}). ${fix}`, transient, {
    cause,
  });
}
