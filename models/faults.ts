// Sorts what went wrong with a model call into what to do about it.
import { CapstanError, messageOf } from '../common/errors.ts';
import { isObject, type JsonObject, own } from '../common/json.ts';
import type { Model } from './config.ts';

/** `busy` and `unreachable` may pass with time. `overflow` needs a shorter request. `rejected` is final. */
export type FaultKind = 'busy' | 'unreachable' | 'overflow' | 'rejected';

export class ModelFault extends CapstanError {
  override name = 'ModelFault';

  constructor(
    readonly kind: FaultKind,
    message: string,
    /** What the provider said of how long to wait, of how much the model holds, and whether the key or its credit is at fault. */
    readonly hints: { retryAfterMs?: number; contextTokens?: number; isOfAccount?: boolean } = {},
  ) {
    super(message);
  }
}

/** The fields of the libraries' `APICallError`. */
interface HttpError {
  statusCode?: number;
  responseHeaders?: Record<string, string>;
  responseBody?: string;
  cause?: unknown;
  /** Of a `TypeValidationError` instead: the event that the library could not read. */
  value?: unknown;
}

/** An error inside a stream has no status of its own. These codes stand for one. */
const STATUS_OF_CODE: Record<string, number> = {
  invalid_request_error: 400,
  invalid_prompt: 400,
  authentication_error: 401,
  billing_error: 402,
  permission_error: 403,
  not_found_error: 404,
  request_too_large: 413,
  insufficient_quota: 429,
  rate_limit_error: 429,
  rate_limit_exceeded: 429,
  overloaded_error: 529,
};
/** Of the other codes, these say that the server is at fault. The rest, such as a policy's, would only come again. */
const PASSING_CODE =
  /server|internal|api_error|unavailable|overload|capacity|busy|time.?out|deadline|rate.?limit|throttl|exhausted|upstream|connect|network|stream/i;
/** An account with no credit, or at its spending limit, gets a 429 too, which no wait will mend. */
const SPENT_CODE = /^insufficient_quota$|^credit_balance_exhausted$|_(spend|usage)_limit_(exceeded|reached)$/;
/** Anthropic says so with a plain 400. */
const SPENT_WORDS = /credit balance is too low|reached your specified .*usage limits/i;
const OVERFLOW_CODES = ['context_length_exceeded', 'exceed_context_size_error'];
/** Anthropic and many compatible servers report an overflow as a plain 400, so there its words are all there is. */
const OVERFLOW_WORDS =
  /(prompt|input) (is )?too long|context (length|window|size|limit)|maximum (prompt length|model length|number of tokens)|exceeded model token limit|token count of \d+ exceeds/i;
/** A request of more tokens than the account may send in a minute. It gets a 429, and would never get through. */
const OVER_THE_RATE = /^Request too large .*Limit \d+/;
const STATED_LIMIT =
  /> (\d+) maximum|maximum (?:context|prompt|model) length (?:is|of) (\d+)|tokens allowed \((\d+)|Limit (\d+), Requested/;
const LONGEST_MESSAGE = 2000;

function parsed(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

/** The provider's own error object, which comes bare, inside others, or as mere text. */
function detailsOf(body: unknown): JsonObject {
  const details: unknown = Array.isArray(body) ? body[0] : body;
  if (!isObject(details)) return typeof details === 'string' ? { message: details } : {};
  const inner = details.error ?? details.response;
  return isObject(inner) ? detailsOf(inner) : details;
}

function codesOf({ code, type, details }: JsonObject): string[] {
  return [isObject(details) && details.error_code, code, type].filter((each) => typeof each === 'string');
}

function statusOfCodes(codes: string[]): number | undefined {
  const telling = codes.filter((code) => code !== 'error');
  const known = telling
    .map((code) => own(STATUS_OF_CODE, code) ?? (/^[45]\d\d$/.test(code) && Number(code)))
    .find(Boolean);
  if (known || telling.length === 0) return known || undefined;
  return telling.some((code) => PASSING_CODE.test(code)) ? undefined : 400;
}

/** OpenRouter says only that the provider behind it gave an error, and adds that one's answer. */
function wordsOf({ message, error, detail, metadata }: JsonObject): string {
  const said = [message, error, detail].find((text) => typeof text === 'string' && text !== '') as string | undefined;
  const behind = isObject(metadata) && typeof metadata.raw === 'string' ? metadata.raw : '';
  return [said, behind && (wordsOf(detailsOf(parsed(behind))) || behind)].filter(Boolean).join(': ');
}

function retryAfterMs({ responseHeaders: headers = {}, responseBody = '' }: HttpError): number | undefined {
  // Google gives the wait among the details of its error.
  const text = headers['retry-after'] ?? /"retryDelay":\s*"([\d.]+)s"/.exec(responseBody)?.[1];
  const milliseconds = headers['retry-after-ms'];
  const wait = milliseconds ? Number(milliseconds) : text ? Number(text) * 1000 : NaN;
  const asked = Number.isNaN(wait) ? Date.parse(text ?? '') - Date.now() : wait;
  return Number.isFinite(asked) ? Math.max(0, Math.ceil(asked)) : undefined;
}

function rootCause(error: unknown): string {
  const { cause } = error as HttpError;
  if (error instanceof AggregateError) return rootCause(error.errors[0]);
  return cause instanceof Error ? rootCause(cause) : messageOf(error);
}

function adviceFor(status: number, model: Model): string {
  const { key, keyVariable, urlVariable, provider } = model;
  const credential =
    key || provider === 'compatible' ? keyVariable : "the cloud's credentials, and that they may use this model";
  if (status === 401 || status === 403) return ` Check ${credential}.`;
  return status === 404 || status === 405 ? ` Check the model's name and ${urlVariable}.` : '';
}

const sentence = (text: string): string =>
  text
    .slice(0, LONGEST_MESSAGE)
    .trim()
    .replace(/(?<![.!?])$/, '.');

function unreachable(error: Error, model: Model): ModelFault {
  const where = `The model ${model.id} at ${new URL(model.url).origin}`;
  const fix = `Check the server and ${model.urlVariable}.`;
  return new ModelFault('unreachable', `${where} gave no answer: ${sentence(rootCause(error))} ${fix}`);
}

export function faultFrom(error: unknown, model: Model): ModelFault {
  const { statusCode = 0, responseHeaders, responseBody, value } = error as HttpError;
  if (isObject(value) && value.error) return faultFrom({ responseBody: JSON.stringify(value) }, model);
  if (error instanceof Error && statusCode < 300) return unreachable(error, model);

  const details = detailsOf(responseBody ? parsed(responseBody) : error);
  const codes = codesOf(details);
  const implied = typeof details.code === 'number' ? details.code : statusOfCodes(codes);
  // For an error inside a stream, the libraries make a status up.
  const isInStream = !responseHeaders || /event-stream/.test(responseHeaders['content-type'] ?? '');
  const status = (isInStream && implied) || statusCode || 500;
  const words = sentence(wordsOf(details) || responseBody || messageOf(error));
  const message = `The model ${model.id} answered ${status}: ${words}`;

  if (status === 402 || codes.some((code) => SPENT_CODE.test(code)) || SPENT_WORDS.test(words))
    return new ModelFault('rejected', `${message} Add credit or raise the account's limit, and resume the run.`, {
      isOfAccount: true,
    });
  const mayBeOverflow = [400, 422].includes(status) || (isInStream && !implied);
  if (
    status === 413 ||
    codes.some((code) => OVERFLOW_CODES.includes(code)) ||
    OVER_THE_RATE.test(words) ||
    (mayBeOverflow && OVERFLOW_WORDS.test(words))
  ) {
    const stated = details.n_ctx ?? STATED_LIMIT.exec(words)?.slice(1).find(Boolean);
    return new ModelFault('overflow', message, { contextTokens: Number(stated) || undefined });
  }
  const kind = [408, 409, 429].includes(status) || status >= 500 ? 'busy' : 'rejected';
  // A 403 may also be about what the request says.
  const isOfAccount = status === 401 || (status === 403 && /expired/i.test(words)) || undefined;
  return new ModelFault(kind, message + adviceFor(status, model), {
    retryAfterMs: retryAfterMs(error as HttpError),
    isOfAccount,
  });
}

export const isOverflow = (error: unknown): error is ModelFault =>
  error instanceof ModelFault && error.kind === 'overflow';
