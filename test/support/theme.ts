import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import net from 'node:net';
import { PNG } from 'pngjs';
import { PLAIN_GIT_ENV } from './git.ts';

const schema = (value: object): string => `{% schema %}${JSON.stringify(value, null, 2)}{% endschema %}`;

/** A small theme with one of everything. */
export const THEME: Record<string, string> = {
  'layout/theme.liquid': `<!doctype html>
<html lang="{{ request.locale.iso_code }}"><head>{{ content_for_header }}
{{ 'base.css' | asset_url | stylesheet_tag }}
{% style %}body { font-family: {{ settings.font.family }}, {{ settings.font.fallback_families }}; }
{% for scheme in settings.color_schemes %}.color-{{ scheme.id }} { background: rgb({{ scheme.settings.paper.rgb }}); }{% endfor %}{% endstyle %}
</head><body class="template-{{ template.name }}">{% sections 'top' %}<main>{{ content_for_layout }}</main>{% section 'footer' %}</body></html>`,
  'templates/index.json': `/*
 * This file is written by the theme editor.
 */
${JSON.stringify({
  sections: {
    hidden: { type: 'hero', disabled: true, settings: { heading: 'Sold out' } },
    hero: {
      type: 'hero',
      settings: { image: 'shopify://shop_images/harbour.jpg', scheme: 'sand' },
      blocks: { a: { type: 'point', settings: { text: 'Tarred' } }, b: { type: 'point' } },
      block_order: ['b', 'a'],
      custom_css: ['h1 { color: #008000; }'],
    },
  },
  order: ['hero', 'hidden'],
})}`,
  'templates/product.liquid': `<h1>{{ product.title }}</h1>{% render 'price', cents: product.price %}`,
  'sections/top.json': JSON.stringify({ type: 'header', sections: { bar: { type: 'bar' } }, order: ['bar'] }),
  'sections/bar.liquid': `<nav>{{ shop.name }}: {{ 'cart.count' | t: count: cart.item_count }}</nav>
{% stylesheet %}nav { background: #123456; color: white; padding: 8px; }{% endstylesheet %}`,
  'sections/hero.liquid': `<div class="color-{{ section.settings.scheme }}"><h1>{{ section.settings.heading }}</h1>
{{ section.settings.image | image_url: width: 300 | image_tag: loading: 'lazy' }}
<ul>{% for block in section.blocks %}<li>{{ block.settings.text }}</li>{% endfor %}</ul></div>
${schema({
  tag: 'section',
  class: 'hero',
  settings: [
    { type: 'text', id: 'heading', default: 'Rope by the metre' },
    { type: 'image_picker', id: 'image' },
    { type: 'color_scheme', id: 'scheme' },
  ],
  blocks: [{ type: 'point', name: 'Point', settings: [{ type: 'text', id: 'text', default: 'Hand laid' }] }],
})}`,
  'sections/footer.liquid': `<footer><h1>{{ section.settings.note }}</h1></footer>${schema({ settings: [{ type: 'text', id: 'note' }] })}`,
  'snippets/price.liquid': '<p class="price">{{ cents | money }}</p>',
  'assets/base.css': 'body { margin: 0; } footer { background: url(wave.svg); }',
  'assets/wave.svg':
    '<svg xmlns="http://www.w3.org/2000/svg" width="20" height="20"><circle cx="10" cy="10" r="8" fill="#00ffff"/></svg>',
  'locales/en.default.json': JSON.stringify({ cart: { count: { one: 'one item', other: '{{ count }} items' } } }),
  'locales/fr.json': JSON.stringify({ cart: { count: { one: '{{ count }} article', other: '{{ count }} articles' } } }),
  'config/settings_schema.json': JSON.stringify([
    {
      settings: [
        { type: 'font_picker', id: 'font', default: 'work_sans_n4' },
        { type: 'color_scheme_group', id: 'color_schemes', definition: [{ type: 'color', id: 'paper' }] },
      ],
    },
  ]),
  'config/settings_data.json': JSON.stringify({
    current: 'Harbour',
    presets: {
      Harbour: {
        color_schemes: { sand: { settings: { paper: '#f4e8d0' } } },
        sections: { footer: { type: 'footer', settings: { note: 'Since 1887' } } },
      },
    },
  }),
};

/** A file on a run's branch. */
export function fileOf(repo: string, run: string, name: string): Buffer {
  return execFileSync('git', ['show', `capstan/${run}:${name}`], { cwd: repo, env: PLAIN_GIT_ENV, stdio: 'pipe' });
}

/** A picture's size, and how many of its pixels have a colour. */
export function picture(bytes: Uint8Array): { size: string; count(colour: string): number } {
  const { width, height, data } = PNG.sync.read(Buffer.from(bytes));
  const count = (colour: string): number => {
    const wanted = Number.parseInt(colour.slice(1), 16);
    let found = 0;
    for (let at = 0; at < data.length; at += 4) if (data.readUIntBE(at, 3) === wanted) found++;
    return found;
  };
  return { size: `${width}x${height}`, count };
}

export async function freePort(): Promise<number> {
  const server = net.createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as net.AddressInfo;
  await once(server.close(), 'close');
  return port;
}
