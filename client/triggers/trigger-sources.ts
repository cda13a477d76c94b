// The senders of webhooks: how each proves itself, and where it names its event and its delivery.
import { createHash, createHmac, timingSafeEqual } from 'node:crypto';
import { decodeText } from '../../common/decode.ts';
import { CapstanError } from '../../common/errors.ts';
import type { Json } from '../../common/json.ts';

/** A request as it came: a signature is over the exact bytes. */
export interface Delivery {
  headers: Headers;
  body: Uint8Array;
}

interface Source {
  isAuthentic(delivery: Delivery, secret: string): boolean;
  /** What to tell a sender that failed `isAuthentic`. */
  demand: string;
  eventHeader: string;
  deliveryHeader: string;
  /** The event by which it only tries the connection. */
  ping?: string;
}

export const sha256 = (data: string | Uint8Array): Buffer => createHash('sha256').update(data).digest();

/** In constant time. Hashing first makes the lengths equal. */
const isSame = (given: string, expected: string): boolean => timingSafeEqual(sha256(given), sha256(expected));

function isSigned({ headers, body }: Delivery, secret: string): boolean {
  const expected = `sha256=${createHmac('sha256', secret).update(body).digest('hex')}`;
  return isSame(headers.get('x-hub-signature-256')?.toLowerCase() ?? '', expected);
}

function bearsSecret({ headers }: Delivery, secret: string): boolean {
  return isSame(/^Bearer +(.*)$/i.exec(headers.get('authorization') ?? '')?.[1] ?? '', secret.trim());
}

export type SourceName = 'github' | 'custom';

export const SOURCES: Record<SourceName, Source> = {
  github: {
    isAuthentic: isSigned,
    demand: "X-Hub-Signature-256 is missing or wrong. Give the webhook on GitHub the trigger's secret.",
    eventHeader: 'x-github-event',
    deliveryHeader: 'x-github-delivery',
    ping: 'ping',
  },
  custom: {
    isAuthentic: (delivery, secret) => bearsSecret(delivery, secret) || isSigned(delivery, secret),
    demand: 'Send the secret as "Authorization: Bearer SECRET", or sign the body in X-Hub-Signature-256.',
    eventHeader: 'x-event',
    deliveryHeader: 'idempotency-key',
  },
};

/** Whole numbers beyond 2^53 become text. Rounded, two 64-bit ids could be the same, and one delivery pass for another. */
function quoteLongIntegers(json: string): string {
  let inString = false;
  return json.replace(/\\.|"|-?\d[\d.eE+-]*/g, (token) => {
    if (token === '"') inString = !inString;
    return !inString && /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token)) ? `"${token}"` : token;
  });
}

function parseJson(text: string): Json {
  try {
    const value = JSON.parse(text) as Json;
    return /\d{16}/.test(text) ? (JSON.parse(quoteLongIntegers(text)) as Json) : value;
  } catch {
    // The parser's own message quotes the text, which is not for a log.
    throw new CapstanError('The body is not valid JSON. Send JSON, or a form as application/x-www-form-urlencoded.');
  }
}

/** JSON, a form with JSON in its `payload` field as GitHub sends, or any other form's fields. */
export function payloadOf({ headers, body }: Delivery): Json {
  const text = decodeText(body).trim();
  if (text === '') return {};
  // curl calls whatever it posts a form, JSON included.
  const isForm = /x-www-form-urlencoded/i.test(headers.get('content-type') ?? '') && !/^[{[]/.test(text);
  if (!isForm) return parseJson(text);
  const form = new URLSearchParams(text);
  const inner = form.get('payload')?.trim() ?? '';
  return /^[{[]/.test(inner) ? parseJson(inner) : Object.fromEntries(form);
}
