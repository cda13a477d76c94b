// How lists and discussions read to a model.
import { withoutMark } from '../../../../github/post-once.ts';

interface Remark {
  user: { login: string } | null;
  body?: string | null;
}

export const PAGE_SIZE = 50;
export const PAGE = {
  page: { type: 'integer', minimum: 1, description: `Which ${PAGE_SIZE} results to give, from 1.` },
} as const;
export const STATE = {
  state: { type: 'string', enum: ['open', 'closed', 'all'], description: 'By default, open.' },
} as const;
export const NUMBER = { number: { type: 'integer', minimum: 1 } } as const;

export const authorOf = ({ user }: Pick<Remark, 'user'>): string => `@${user?.login ?? 'ghost'}`;
export const bodyOf = ({ body }: Pick<Remark, 'body'>): string => withoutMark(body ?? '').trim() || '(no text)';
export const remark = (each: Remark, detail: string): string => `--- ${authorOf(each)}, ${detail}\n${bodyOf(each)}`;

/** One page of results, and how to get the next if GitHub says that there is one. */
export function listed(lines: string[], { link }: { link?: string }, page = 1): string {
  const next = link?.includes('rel="next"') ? [`[There are more. Continue with page ${page + 1}.]`] : [];
  return [...(lines.length > 0 ? lines : ['Nothing was found.']), ...next].join('\n');
}
