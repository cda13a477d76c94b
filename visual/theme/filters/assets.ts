import type { Theme } from '../theme.ts';
import { element, globalsOf, named, openTag, textOf, type FilterCall, type Filters } from '../values.ts';

const ASSETS = '/assets/';
const RELATIVE_URL = /(url\(\s*["']?|@import\s+["'])(?![a-z]+:|[/#%"'\s])/gi;

export function inlineStyle(css: string, media?: unknown): string {
  return element('style', { media }, css.replace(/<\/(?=style)/gi, '<\\/'));
}

export function inlineScript(code: string): string {
  return element('script', {}, code.replace(/<\/(?=script)/gi, '<\\/'));
}

export function assetFilters(theme: Theme): Filters {
  const { folder, assets } = theme;

  async function assetUrl(this: FilterCall, name: unknown): Promise<string> {
    const url = ASSETS + textOf(name);
    if (!assets.has(url) && folder.has(`.${url}.liquid`)) {
      // An asset may name itself.
      assets.set(url, '');
      assets.set(url, await theme.render(`.${url}.liquid`, globalsOf(this.context)));
    }
    return url;
  }

  function contentAt(url: string): string | undefined {
    if (!url.startsWith(ASSETS)) return undefined;
    return assets.get(url) ?? (folder.has(`.${url}`) ? folder.text(`.${url}`) : undefined);
  }

  const onCdn = (name: unknown): string => `https://cdn.shopify.com/${textOf(name)}`;

  return {
    asset_url: assetUrl,
    asset_img_url: assetUrl,
    file_url: onCdn,
    global_asset_url: onCdn,
    shopify_asset_url: onCdn,
    inline_asset_content(name) {
      const content = contentAt(ASSETS + textOf(name));
      if (content === undefined) theme.warnings.add(`The asset "${textOf(name)}" is not in the theme.`);
      return content;
    },
    stylesheet_tag(url, ...args) {
      const [css, { media }] = [contentAt(textOf(url)), named(args)];
      if (css === undefined) return openTag('link', { href: url, rel: 'stylesheet', media });
      return inlineStyle(css.replace(RELATIVE_URL, `$1${ASSETS}`), media);
    },
    script_tag(url) {
      const code = contentAt(textOf(url));
      return code === undefined ? element('script', { src: url }) : inlineScript(code);
    },
    preload_tag: (url, ...args) => openTag('link', { href: url, rel: 'preload', ...named(args) }),
  };
}
