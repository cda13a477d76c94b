import path from 'node:path';
import { pathToFileURL } from 'node:url';
import * as liquidjs from 'liquidjs';
import { CapstanError, messageOf } from '../../common/errors.ts';
import { suggest } from '../../common/suggest.ts';
import { Folder } from '../folder.ts';
import { NATURAL_SIZE, placeholderUrl } from '../sites.ts';
import { inlineScript, inlineStyle } from './filters/assets.ts';
import { registerFilters } from './filters/index.ts';
import { globalsFor } from './globals.ts';
import type { Rendered, ThemeAnswer, ThemeJob, ThemePage } from './job.ts';
import { renderSections, renderStaticSection } from './sections.ts';
import { registerTags } from './tags.ts';
import { Theme } from './theme.ts';
import { element, type Fields, fieldsOf, listOf, textOf } from './values.ts';

type Extend = (engine: liquidjs.Liquid, library: typeof liquidjs) => unknown;

async function loadExtensions(file: string, workspace: string): Promise<Extend> {
  const name = path.relative(workspace, file);
  const loaded = (await import(pathToFileURL(file).href).catch((error: unknown) => {
    throw new CapstanError(`The extensions in ${name} could not be loaded: ${messageOf(error)}`);
  })) as { default?: unknown };
  if (typeof loaded.default === 'function') return loaded.default as Extend;
  throw new CapstanError(
    `The default export of ${name} must be a function that takes the Liquid engine, as in: export default (engine) => engine.registerFilter(…)`,
  );
}

async function render(folder: Folder, page: ThemePage, extend: Extend | null): Promise<Rendered> {
  try {
    const theme = new Theme(folder, page.locale);
    registerFilters(theme);
    registerTags(theme);
    await extend?.(theme.liquid, liquidjs);
    const html = await renderPage(theme, page);
    return { html, assets: Object.fromEntries(theme.assets), warnings: [...theme.warnings] };
  } catch (error) {
    const message = messageOf(error)
      .replace(/ENOENT: Failed to lookup "(.*?)" in ".*?"/, 'there is no snippet "$1"')
      .replace(/^tag (".*?") not found/, 'there is no tag $1 (a custom one goes in "extensions")')
      .replace(/, file:(.*), line:(\d+), col:(\d+)$/, ', at $1:$2:$3');
    throw new CapstanError(`The template "${page.template}" could not be rendered: ${message}`);
  }
}

export async function answer({ workspace, theme, extensions, pages }: ThemeJob): Promise<ThemeAnswer> {
  try {
    const extend = extensions ? await loadExtensions(extensions, workspace) : null;
    const rendered: Rendered[] = [];
    for (const page of pages) rendered.push(await render(new Folder(theme, workspace), page, extend));
    return { pages: rendered };
  } catch (error) {
    return { problem: messageOf(error) };
  }
}

/** Holds the place of `content_for_header`, which is known only once the layout's own sections are rendered. */
const HEADER = '<!-- content_for_header -->';
/** The part of the storefront's own script that themes rely on. */
const STOREFRONT = '<script>window.Shopify = { designMode: false, routes: { root: "/" } };</script>';

const bare = (name: string): string => name.replace(/^templates\/|\.(json|liquid)$/g, '');

/** A wrapper is written as `div#id.class[name=value]`. */
function wrapped(html: string, wrapper: string): string {
  const [selector = '', ...pairs] = wrapper.split('[');
  const parts = (mark: RegExp): string | null => selector.match(mark)?.join(' ') ?? null;
  const others = pairs.map((pair): [string, string] => {
    const [name = '', value = ''] = pair.replace(/]$/, '').split('=');
    return [name, value];
  });
  const attributes = { id: parts(/(?<=#)[\w-]+/g), class: parts(/(?<=\.)[\w-]+/g), ...Object.fromEntries(others) };
  return element(parts(/^\w+/g) ?? 'div', attributes, html);
}

async function renderTemplate(theme: Theme, name: string, globals: Fields): Promise<string> {
  const { folder } = theme;
  if (folder.has(`templates/${name}.json`)) {
    const template = folder.object(`templates/${name}.json`);
    if (template.layout === false || typeof template.layout === 'string') theme.layout = template.layout;
    const html = await renderSections(theme, template, globals, 'template');
    return template.wrapper ? wrapped(html, textOf(template.wrapper)) : html;
  }
  if (!folder.has(`templates/${name}.liquid`)) {
    const known = folder.list('templates').map(bare);
    const advice = known.length > 0 ? suggest(name, known) : 'Set "theme" to the folder that holds templates/.';
    throw new CapstanError(`It is not in ${folder.shown('templates')}/. ${advice}`);
  }
  // Before JSON templates, the home page's sections were listed in the theme's settings.
  let index = '';
  for (const id of name === 'index' ? listOf(theme.saved.content_for_index) : []) {
    index += await renderStaticSection(theme, textOf(id), globals);
  }
  return theme.render(`templates/${name}.liquid`, { content_for_index: index, ...globals });
}

/** The `stylesheet` and `javascript` blocks of the files that the page uses, and the theme's own custom CSS. */
function header(theme: Theme): string {
  const sources = [...theme.sources.keys()].sort().map((file) => theme.source(file));
  const custom = listOf(fieldsOf(theme.saved.platform_customizations).custom_css).map(textOf);
  const styles = [...sources.map(({ stylesheet }) => stylesheet), ...custom].filter(Boolean);
  const scripts = sources
    .filter(({ javascript }) => javascript)
    .map(({ javascript }) => inlineScript(`addEventListener('DOMContentLoaded', function () {${javascript}\n});`));
  return [STOREFRONT, ...styles.map((css) => inlineStyle(css)), ...scripts].join('\n');
}

function withHeader(html: string, content: string): string {
  if (html.includes(HEADER)) return html.replace(HEADER, () => content);
  const opening = /<head(\s[^>]*)?>/i.exec(html) ?? /<!doctype[^>]*>/i.exec(html);
  if (!opening) return `<!doctype html>\n${content}\n${html}`;
  return html.replace(opening[0], (tag) => tag + content);
}

async function renderPage(theme: Theme, page: ThemePage): Promise<string> {
  const name = bare(page.template);
  const globals = { ...(await globalsFor(theme, name, page.data)), content_for_header: HEADER };
  let html = await renderTemplate(theme, name, globals);
  const layout = page.layout ?? theme.layout ?? (theme.folder.has('layout/theme.liquid') && 'theme');
  if (layout) html = await theme.render(`layout/${bare(layout)}.liquid`, { ...globals, content_for_layout: html });
  return withHeader(html, header(theme)).replace(/shopify:\/\/shop_images\/([^\s"'()<>\\]+)/g, (_, image: string) =>
    placeholderUrl(image, NATURAL_SIZE.width, NATURAL_SIZE.height),
  );
}
