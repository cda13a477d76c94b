// Checks a step's rendered options, and gives each page its own complete settings.
import { CapstanError } from '../common/errors.ts';
import { isObject, type Json, type JsonObject } from '../common/json.ts';
import { hashOf } from '../store/blobs.ts';
import { parseObject, type Folder } from './folder.ts';
import type { ThemePage } from './theme/job.ts';

export interface Viewport {
  width: number;
  height: number;
}

export interface Page extends Omit<ThemePage, 'template'> {
  name: string;
  /** The name of its baseline files, without their endings. */
  slug: string;
  kind: 'url' | 'file' | 'template';
  source: string;
  viewport: Viewport;
  styles: string;
  /** The share of pixels that may differ. */
  threshold: number;
}

export interface Check {
  pages: Page[];
  theme: Folder;
  baselines: Folder;
  /** The module's full path. */
  extensions: string | null;
  accept: boolean;
}

const DEFAULT_VIEWPORT = '1280x720';
const LONGEST_SIDE = 8192;
const LONGEST_SLUG = 100;
const WEB_ADDRESS = /^https?:\/\//i;
/** An address that lacks its scheme, and would otherwise be looked for as a file. */
const HOST_AND_PORT = /^[\w.-]+:\d+(\/|$)/;
export const OWN_MACHINE = /^https?:\/\/(localhost|127\.0\.0\.1|\[::1\])(:\d+)?(?=[/?#]|$)/i;

function invalid(key: string, value: Json, expected: string): CapstanError {
  return new CapstanError(`"${key}" of the visual check is ${JSON.stringify(value)}. It must be ${expected}.`);
}

/** A template that gives nothing counts as leaving the key out. */
function textAt(options: JsonObject, key: string): string | null {
  const value = options[key] ?? '';
  if (typeof value === 'object') throw invalid(key, value, 'text');
  return String(value) || null;
}

function viewportOf(value: Json): Viewport {
  const sides = isObject(value) ? [value.width, value.height] : typeof value === 'string' ? value.split('x') : [];
  const [width = 0, height = 0] = sides.map(Number);
  const fits = (side: number): boolean => Number.isInteger(side) && side > 0 && side <= LONGEST_SIDE;
  if (sides.length === 2 && fits(width) && fits(height)) return { width, height };
  throw invalid('viewport', value, `a size such as 1440x900, at most ${LONGEST_SIDE} each way`);
}

function thresholdOf(value: Json): number {
  const share = typeof value === 'string' ? Number(value) : value;
  if (typeof share === 'number' && share >= 0 && share <= 1) return share;
  throw invalid('threshold', value, 'a number from 0 to 1');
}

function acceptOf(value: Json): boolean {
  const word = typeof value === 'string' ? value.trim().toLowerCase() : JSON.stringify(value);
  if (['true', '1'].includes(word)) return true;
  if (['false', '0', ''].includes(word)) return false;
  throw invalid('accept', value, 'true or false');
}

function dataOf({ data }: JsonObject, folder: Folder): JsonObject {
  if (isObject(data)) return data;
  if (!data) return {};
  if (typeof data !== 'string') throw invalid('data', data, 'a map, or the path of a JSON file');
  return data.trimStart().startsWith('{') ? parseObject(data, '"data"') : folder.object(data, 'data file');
}

/** A local address loses its host and port, which differ from one run to the next. */
function slugOf(name: string): string {
  const words = name
    .normalize()
    .replace(OWN_MACHINE, '')
    .replace(WEB_ADDRESS, '')
    .replace(/\.html?$/i, '');
  const slug = words.replace(/[^\p{L}\p{M}\p{N}._]+/gu, '-').replace(/^[-.]+|[-.]+$/g, '');
  if (Buffer.byteLength(slug) <= LONGEST_SLUG) return slug || 'index';
  return `${[...slug].slice(0, 40).join('')}-${hashOf(slug).slice(0, 8)}`;
}

function pageOf(written: Json, step: JsonObject, folder: Folder): Page {
  const isAddress = typeof written === 'string' && (WEB_ADDRESS.test(written) || HOST_AND_PORT.test(written));
  const page = isObject(written) ? written : { [isAddress ? 'url' : 'file']: written };
  const kind = (['url', 'file', 'template'] as const).find((key) => textAt(page, key));
  if (!kind) throw invalid('pages', written, 'a list of URLs, HTML files or templates, none of them empty');
  const source = textAt(page, kind)!;
  if (kind === 'url' && !(WEB_ADDRESS.test(source) && URL.canParse(source))) {
    throw invalid('url', source, 'an address that starts with http:// or https://');
  }
  if (kind === 'file') folder.find(source, 'page');

  const name = textAt(page, 'name') ?? source;
  const looks = { ...step, ...page };
  const stylesFile = textAt(step, 'styles_file');
  const styles = [stylesFile && folder.text(stylesFile, 'styles_file'), textAt(step, 'styles'), textAt(page, 'styles')];
  const layout = textAt(looks, 'layout');
  return {
    name,
    slug: slugOf(name),
    kind,
    source,
    viewport: viewportOf(looks.viewport || DEFAULT_VIEWPORT),
    styles: styles.filter(Boolean).join('\n'),
    threshold: thresholdOf(looks.threshold ?? 0),
    data: { ...dataOf(step, folder), ...dataOf(page, folder) },
    layout: layout === 'false' || layout === 'none' ? false : layout,
    locale: textAt(looks, 'locale'),
  };
}

function checkDistinct(pages: Page[]): void {
  const owners = new Map<string, string>();
  for (const { name, slug } of pages) {
    // Some file systems ignore letter case.
    const owner = owners.get(slug.toLowerCase());
    if (owner !== undefined) {
      throw new CapstanError(
        `The pages "${owner}" and "${name}" would share the baseline ${slug}.png. Give one of them another "name".`,
      );
    }
    owners.set(slug.toLowerCase(), name);
  }
}

/** @param folder The step's working directory. */
export function readCheck(options: JsonObject, folder: Folder): Check {
  const pages = (options.pages as Json[]).map((page) => pageOf(page, options, folder));
  checkDistinct(pages);
  const theme = folder.folder(textAt(options, 'theme') ?? '.');
  const [baselines, extensions] = [textAt(options, 'baselines'), textAt(options, 'extensions')];
  return {
    pages,
    theme,
    baselines: baselines ? folder.folder(baselines) : theme.folder('__snapshots__'),
    extensions: extensions && folder.find(extensions, 'extensions module'),
    accept: acceptOf(options.accept ?? false),
  };
}
