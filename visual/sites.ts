// File and theme pages have no server: the browser's requests are answered from the workspace.
import path from 'node:path';
import { createHash } from 'node:crypto';
import { decodeText } from '../common/decode.ts';
import { own } from '../common/json.ts';
import { Folder } from './folder.ts';
import type { Rendered } from './theme/job.ts';

/** Browsers trust a name under localhost as they trust HTTPS. Nothing ever connects to it. */
const ORIGIN = 'http://page.localhost';

const TEXT_TYPES: Record<string, string> = {
  '.html': 'text/html',
  '.htm': 'text/html',
  '.css': 'text/css',
  '.js': 'text/javascript',
  '.mjs': 'text/javascript',
};

/** Text, or a file whose type the browser's driver tells from its name. */
export type Reply = { body: string; contentType: string } | { path: string };

export interface Site {
  url: string;
  /** The page's source, where that says more than the document that its scripts leave. */
  html?: string;
  answer(url: URL, isImage: boolean): Reply | null;
}

const textReply = (body: string, type = 'text/plain'): Reply => ({ body, contentType: `${type}; charset=utf-8` });

function fileReply(folder: Folder, name: string): Reply {
  const type = own(TEXT_TYPES, path.extname(name).toLowerCase());
  if (!type) return { path: folder.find(name) };
  const bytes = folder.bytes(name);
  // A page in an encoding such as Shift JIS says so itself, and the browser knows them all.
  const declaresOther = /<meta[^>]+charset=["']?(?!["']|utf-)/i.test(bytes.toString('latin1', 0, 1024));
  return declaresOther ? { path: folder.find(name) } : textReply(decodeText(bytes), type);
}

function pathOf({ pathname }: URL): string {
  try {
    return decodeURIComponent(pathname);
  } catch {
    return pathname;
  }
}

/** An address as a user would recognise it. */
export const shownAddress = (url: URL): string => (url.origin === ORIGIN ? pathOf(url) : url.origin + url.pathname);

/** @param file A path from the workspace's root. */
export function fileSite(workspace: string, file: string): Site {
  const root = new Folder(workspace, workspace);
  const segments = file.split('/');
  // A built site refers to /assets/app.js and means its own folder, which is one of those above the page.
  const bases = ['.', ...segments.slice(1).map((_, up) => segments.slice(0, -up - 1).join('/'))];
  return {
    url: `${ORIGIN}/${segments.map(encodeURIComponent).join('/')}`,
    answer(url) {
      if (url.origin !== ORIGIN) return null;
      const name = bases.map((base) => path.join(base, pathOf(url))).find((candidate) => root.has(candidate));
      return name ? fileReply(root, name) : null;
    },
  };
}

export function themeSite(theme: Folder, { html, assets }: Rendered): Site {
  return {
    url: `${ORIGIN}/`,
    html,
    answer(url, isImage) {
      const name = pathOf(url);
      if (url.origin !== ORIGIN ? isImage : name.startsWith(PLACEHOLDER_PATH)) {
        const { width, height } = sizeIn(url.pathname + url.search);
        return textReply(placeholderSvg(path.basename(name), `width="${width}" height="${height}"`), 'image/svg+xml');
      }
      if (url.origin !== ORIGIN) return null;
      if (name === '/') return textReply(html, 'text/html');
      const made = own(assets, name);
      if (made !== undefined) {
        return textReply(made, name.endsWith('.svg') ? 'image/svg+xml' : own(TEXT_TYPES, path.extname(name)));
      }
      return name.startsWith('/assets/') && theme.has(`.${name}`) ? fileReply(theme, `.${name}`) : null;
    },
  };
}

// Stand-ins for a shop's images. One name always gives the same picture, and another name another colour.

const PLACEHOLDER_PATH = '/placeholders/';
export const NATURAL_SIZE = { width: 1200, height: 800 };

export function placeholderUrl(name: string, width: number, height: number): string {
  const segment = encodeURIComponent(name).replace(/['()]/g, '_');
  return `${PLACEHOLDER_PATH}${width}x${height}/${segment}`;
}

/** The size in a placeholder's address, or in a CDN's query. */
function sizeIn(url: string): { width: number; height: number } {
  const [, width, height] = /^\/placeholders\/(\d+)x(\d+)\//.exec(url) ?? [];
  const asked = (side: string): string | undefined => new RegExp(`[?&]${side}=(\\d+)`).exec(url)?.[1];
  return fit(
    NATURAL_SIZE.width / NATURAL_SIZE.height,
    Number(width ?? asked('width')),
    Number(height ?? asked('height')),
  );
}

/** Fills in the sides that were not asked for. */
export function fit(ratio: number, width: number, height: number): { width: number; height: number } {
  const across = width || height * ratio || NATURAL_SIZE.width;
  return { width: Math.ceil(across), height: Math.ceil(height || across / ratio) };
}

/** Hills under a sun. They hold no text, so no font can change them. */
export function placeholderSvg(name: string, attributes: string): string {
  const hue = createHash('sha256').update(name).digest().readUInt16BE() % 360;
  const fill = (lightness: number): string => `fill="hsl(${hue} 30% ${lightness}%)"`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" ${attributes} viewBox="0 0 90 90" preserveAspectRatio="xMidYMid slice">`,
    `<rect width="90" height="90" ${fill(82)}/><circle cx="64" cy="33" r="6" ${fill(94)}/>`,
    `<path d="M0 90V68l28-28 22 24 12-11 28 23v14z" ${fill(64)}/></svg>`,
  ].join('');
}
