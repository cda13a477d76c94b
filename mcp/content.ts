import { isObject } from '../common/json.ts';

/** A block of content as a model can take it. The Agent Client Protocol has the same blocks. */
export function blockText(block: unknown): string {
  if (!isObject(block)) return '';
  const { text, uri, mimeType } = isObject(block.resource) ? block.resource : block;
  if (typeof text === 'string') return text;
  const about = [block.type, mimeType, uri].filter((part) => typeof part === 'string').join(' ');
  return block.type === 'resource_link' ? `[${about}]` : `[${about}: not shown, as it is not text]`;
}
