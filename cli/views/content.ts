import { isUtf8 } from 'node:buffer';

export const isText = (content: Buffer): boolean => isUtf8(content) && !content.includes(0);

/** Bytes in a form that JSON carries without loss. */
export function contentAsJson(content: Buffer): { content: string; encoding: 'utf8' | 'base64' } {
  const encoding = isText(content) ? 'utf8' : 'base64';
  return { content: content.toString(encoding), encoding };
}
