// Sorts what went wrong with a model call into what to do about it.
import { CapstanError, messageOf } from '../../common/errors.ts';
import { isObject, own, type JsonObject } from '../../common/json.ts';
import { variablesOf, type Model } from './config.ts';

/** `busy` and `unreachable` may pass with time. `overflow` needs a shorter request. `rejected` is final. */
export type FaultKind = 'busy' | 'unreachable' | 'overflow' | 'rejected';

export class ModelFault extends CapstanError {
  override name = 'ModelFault';

  constructor(
    readonly kind: FaultKind,
    message: string,
    /** What the provider said of how long to wait, and of how much the model holds. */
    readonly hints: { retryAfterMs?: number; contextTokens?: number } = {},
  ) {
    super(message);
  }
}

/** The fields of the libraries' `APICallError`. */
interface HttpError {
  url?: string;
  statusCode?: number;
  responseHeaders?: Record<string, string>;
  responseBody?: string;
  cause?: unknown;
}

/** An error inside a stream has no status of its own. These codes stand for one; the rest count as 500. */
const STATUS_OF_CODE: Record<string, number> = {
  invalid_request_error: 400,
  invalid_prompt: 400,
  context_length_exceeded: 400,
  exceed_context_size_error: 400,
  authentication_error: 401,
  permission_error: 403,
  insufficient_quota: 429,
  rate_limit_error: 429,
  rate_limit_exceeded: 429,
};
const OVERFLOW_CODES = ['context_length_exceeded', 'exceed_context_size_error'];
/** Anthropic and many compatible servers report an overflow as a plain 400, so there its words are all there is. */
const OVERFLOW_WORDS =
  /prompt is too long|context (length|window|size|limit)|maximum (prompt length|number of tokens)|input (is )?too long/i;
const STATED_LIMIT = /> (\d+) maximum|maximum context length is (\d+)/;
const LONGEST_MESSAGE = 2000;

/** The provider's own error object, which comes bare or inside others. */
function detailsOf(error: unknown): JsonObject {
  let details = error;
  try {
    details = JSON.parse((error as HttpError).responseBody ?? '');
  } catch {
    // A proxy's page, or no body at all.
  }
  if (Array.isArray(details)) details = details[0];
  while (isObject(details) && isObject(details.error ?? details.response)) details = details.error ?? details.response;
  return isObject(details) ? details : { message: messageOf(details) };
}

function retryAfterMs(headers: Record<string, string> = {}): number | undefined {
  const [milliseconds, text] = [headers['retry-after-ms'], headers['retry-after']];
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
  const { keyVariable, urlVariable } = variablesOf(model);
  if (status === 401 || status === 403) return ` Check ${keyVariable}.`;
  return status === 404 || status === 405 ? ` Check the model's name and ${urlVariable}.` : '';
}

const sentence = (text: string): string => text.trim().replace(/(?<![.!?])$/, '.');

export function faultFrom(error: unknown, model: Model): ModelFault {
  const { statusCode = 0, responseHeaders, responseBody } = error as HttpError;
  if (error instanceof Error && statusCode < 300) {
    const where = `The model ${model.id} at ${new URL(model.url).origin}`;
    const cause = sentence(rootCause(error).slice(0, LONGEST_MESSAGE));
    return new ModelFault(
      'unreachable',
      `${where} gave no answer: ${cause} Check the server and ${variablesOf(model).urlVariable}.`,
    );
  }

  const details = detailsOf(error);
  const codes = [details.code, details.type].filter((code) => typeof code === 'string');
  const implied =
    typeof details.code === 'number' ? details.code : codes.map((code) => own(STATUS_OF_CODE, code)).find(Boolean);
  const status = statusCode || (implied ?? 500);
  const said = [responseBody && details === error ? responseBody : details.message, details.error, responseBody].find(
    (text): text is string => typeof text === 'string' && text !== '',
  );
  const words = sentence((said ?? messageOf(error)).slice(0, LONGEST_MESSAGE));
  const message = `The model ${model.id} answered ${status}: ${words}${adviceFor(status, model)}`;

  const hasOverflowCode = codes.some((code) => OVERFLOW_CODES.includes(code));
  if (status === 413 || hasOverflowCode || ([400, 422].includes(status) && OVERFLOW_WORDS.test(words))) {
    const stated = details.n_ctx ?? STATED_LIMIT.exec(words)?.slice(1).find(Boolean);
    return new ModelFault('overflow', message, { contextTokens: Number(stated) || undefined });
  }
  // An account with no credit gets a 429 too, which no wait will mend.
  const mayPass = [408, 409, 429].includes(status) ? !codes.includes('insufficient_quota') : status >= 500;
  return new ModelFault(mayPass ? 'busy' : 'rejected', message, { retryAfterMs: retryAfterMs(responseHeaders) });
}

export const isOverflow = (error: unknown): error is ModelFault =>
  error instanceof ModelFault && error.kind === 'overflow';
