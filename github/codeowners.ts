// Who owns a file, by GitHub's rules for CODEOWNERS. They are close to those of .gitignore, and not the same.

/** In the order that GitHub looks. Only the first that exists counts. */
export const CODEOWNERS_FILES = ['.github/CODEOWNERS', 'CODEOWNERS', 'docs/CODEOWNERS'];

const OWNER = /^(@[\w-]+(\/[\w.-]+)?|[^@\s]+@[^@\s]+)$/;

function segmentSource(segment: string): string {
  return segment.replace(/\\(.)|\*+|[^]/gu, (token, escaped?: string) => {
    if (escaped === undefined && token.startsWith('*')) return '[^/]*';
    if (token === '?') return '[^/]';
    return (escaped ?? token).replace(/[\\^$.*+?()[\]{}|]/, '\\$&');
  });
}

function compile(pattern: string): RegExp {
  const isAnchored = pattern.slice(0, -1).includes('/') || pattern === '/';
  const segments = pattern.split('/').filter(Boolean);
  const parts = segments.map((segment, at) => {
    const isLast = at === segments.length - 1;
    if (segment === '**') return isLast ? '.+' : '(?:.+/)?';
    return `${segmentSource(segment)}${isLast ? '' : '/'}`;
  });
  // Unlike in .gitignore, "docs/*" does not reach into the folders of docs.
  const below = pattern.endsWith('/') ? '/.+' : isAnchored && segments.at(-1) === '*' ? '' : '(?:/.+)?';
  return new RegExp(`^${isAnchored ? '' : '(?:.+/)?'}${parts.join('')}${below}$`, 'su');
}

/** The last line that matches decides, and one with no owner leaves a file unowned. A faulty line is passed over. */
export function parseCodeowners(text: string): (file: string) => string[] {
  const rules = text.split(/\r?\n/).flatMap((line) => {
    const [pattern, ...owners] = line.replace(/(^|\s)#.*/, '').match(/(?:\\.|\S)+/g) ?? [];
    const isFaulty = !pattern || /^(!|\\#)|(?<!\\)\[/.test(pattern) || !owners.every((owner) => OWNER.test(owner));
    return isFaulty ? [] : { pattern: compile(pattern), owners };
  });
  return (file) => rules.findLast(({ pattern }) => pattern.test(file))?.owners ?? [];
}
