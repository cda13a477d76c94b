// Stand-ins for a shop's images. One name always gives the same picture, and another name another colour.
import { createHash } from 'node:crypto';

export const PLACEHOLDER_PATH = '/placeholders/';
export const NATURAL_SIZE = { width: 1200, height: 800 };

export function placeholderUrl(name: string, width: number, height: number): string {
  const segment = encodeURIComponent(name).replace(/['()]/g, '_');
  return `${PLACEHOLDER_PATH}${width}x${height}/${segment}`;
}

/** The size in a placeholder's address, or in a CDN's query. */
export function sizeIn(url: string): { width: number; height: number } {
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
