import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { answer } from '../../../visual/theme/answer.ts';
import type { Rendered, ThemePage } from '../../../visual/theme/job.ts';
import { writeFiles } from '../../support/git.ts';
import { THEME } from '../../support/theme.ts';

type Files = Record<string, string | Uint8Array>;

const root = fs.mkdtempSync(path.join(os.tmpdir(), 'capstan-theme-'));
afterAll(() => fs.rmSync(root, { recursive: true }));

async function render(
  files: Files,
  page: Partial<ThemePage> = {},
  links: Record<string, string> = {},
): Promise<Rendered> {
  const theme = fs.mkdtempSync(path.join(root, 'theme-'));
  writeFiles(theme, { ...THEME, ...files });
  for (const [name, target] of Object.entries(links)) fs.symlinkSync(target, path.join(theme, name));
  const pages = [{ template: 'index', data: {}, layout: null, locale: null, ...page }];
  const reply = await answer({ workspace: theme, theme, extensions: null, pages });
  if ('problem' in reply) throw new Error(reply.problem);
  return reply.pages[0]!;
}

/** What a piece of Liquid gives in a template of its own. */
async function liquid(source: string, files: Files = {}, page: Partial<ThemePage> = {}): Promise<string> {
  const { html } = await render({ 'templates/try.liquid': `«${source}»`, ...files }, { template: 'try', ...page });
  return /«([^]*)»/.exec(html)![1]!;
}

describe('a JSON template', () => {
  it('renders its enabled sections and blocks in order, with schema defaults, inside the layout', async () => {
    const { html, warnings } = await render({});
    expect(warnings).toEqual([]);
    expect(html).toContain('<main><section id="shopify-section-template__hero" class="shopify-section hero">');
    expect(html).toContain('<div class="color-sand"><h1>Rope by the metre</h1>');
    expect(html).toContain('<li>Hand laid</li><li>Tarred</li>');
    expect(html).toContain(
      '<img src="/placeholders/300x200/harbour.jpg" alt="" width="300" height="200" loading="lazy">',
    );
    expect(html).toContain('shopify-section-group-top"><nav>Example Shop: 0 items</nav>');
    expect(html).toContain('<footer><h1>Since 1887</h1></footer>');
    expect(html).toContain('.color-sand { background: rgb(244 232 208); }');
    expect(html).toContain('font-family: "Work Sans", sans-serif;');
    expect(html).toMatch(/<head>[^]*nav \{ background[^]*url\(\/assets\/wave\.svg\)[^]*<\/head>/);
    expect(html).not.toMatch(/Sold out|schema/);
  });

  it('renders nested and static theme blocks, a wrapper and dynamic sources, and leaves out app blocks', async () => {
    const group = { type: 'group', blocks: { t: { type: 'text', settings: { text: 'By {{ product.vendor }}' } } } };
    const blocks = { group, app: { type: 'shopify://apps/reviews/blocks/stars/1' }, s: { type: 'text', static: true } };
    const template = { layout: false, wrapper: 'main#m.a.b[data-x=1]', sections: { one: { type: 'free', blocks } } };
    const { html } = await render(
      {
        'templates/index.json': JSON.stringify(template),
        'sections/free.liquid': `{% content_for 'blocks' %}{% content_for 'block', type: 'text', id: 's', mark: '!' %}`,
        'blocks/group.liquid': `{% content_for 'blocks' %}{% schema %}{"tag": "ul",}{% endschema %}`,
        'blocks/text.liquid': `{% doc %}Give it {{ text{% enddoc %}[{{ block.settings.text }}{{ mark }}]{% schema %}
          {"tag": null, "settings": [{"id": "text", "type": "text", "default": "t:hello"}]}{% endschema %}`,
        'locales/en.default.schema.json': '{"hello": "Ahoy"}',
      },
      { data: { product: { vendor: 'Ropery' } } },
    );
    expect(html).toContain('<main id="m" class="a b" data-x="1">');
    expect(html).toContain('<ul id="shopify-block-group" class="shopify-block">[By Ropery]</ul>[Ahoy!]</div></main>');
    expect(html).not.toContain('<body');
  });
});

test("the page's layout beats the template's, which beats the theme's", async () => {
  const files = {
    'layout/plain.liquid': 'plain:{{ content_for_layout }}',
    'templates/a.liquid': "{% layout 'plain' %}A",
  };
  expect((await render(files, { template: 'a' })).html).toMatch(/plain:A$/);
  expect((await render(files, { template: 'a', layout: 'theme' })).html).toContain('<main>A</main>');
  expect((await render(files, { template: 'a', layout: false })).html).toMatch(/\nA$/);
});

test('a snippet sees its arguments and its section, and finds its neighbours by relative path', async () => {
  const files = {
    'sections/s.liquid':
      "{% assign own = 1 %}{% render './parts/a', n: 2 %}{% render 'row' for (1..2) %}{% include 'row' %}",
    'sections/parts/a.liquid': "{{ own }}|{{ n }}|{{ section.id }}|{% render './b' %}",
    'sections/parts/b.liquid': 'b',
    'snippets/row.liquid': '({{ row }}{{ own }})',
  };
  expect(await liquid("{% section 's' %}", files)).toContain('>|2|s|b(1)(2)(1)<');
});

test("locale strings follow the language's plurals, fall back to the default, and are escaped unless HTML", async () => {
  const files = { 'locales/en.default.json': '{"a": "<{{ x }}>", "a_html": "<b>{{x}}</b>"}' };
  const source =
    "{{ 'cart.count' | t: count: 0 }},{{ 'cart.count' | t: count: 2 }},{{ 'a' | t: x: 1 }},{{ 'a_html' | t: x: 1 }}";
  expect(await liquid(source, files, { locale: 'fr' })).toBe('0 article,2 articles,&lt;1&gt;,<b>1</b>');
});

test.each([
  ['{{ 7 | divided_by: 2 }} {{ 7 | divided_by: 2.0 }} {{ 7.0 | divided_by: 2 }}', '3 3.5 3.5'],
  ['{{ 130 | times: 1.0 | divided_by: 100 }} {{ 0.1 | plus: 0.2 }} {{ 1 | divided_by: nothing }}', '1.3 0.3 0'],
  ['{{ 7.5 | round | divided_by: 3 }} {{ 5 | at_most: 9.5 | divided_by: 2 }} {{ 12.0 | divided_by: 8 }}', '2 2 1.5'],
  [
    '{% assign x = 3.0 %}{% assign y = x | times: 1 %}{{ y | divided_by: 2 }}{% if y == 3 and y > 2 %}!{% endif %}',
    '1.5!',
  ],
  [
    '{{ 123456 | money }} {{ 500 | money_without_trailing_zeros }} {{ 5 | money_with_currency }}',
    '$1,234.56 $5 $0.05 USD',
  ],
  ["{{ '#336699' | color_to_hsl }} {{ '#369' | color_lighten: 20 }}", 'hsl(210, 50%, 40%) #6699cc'],
  ["{{ '#369' | color_modify: 'alpha', 0.5 }} {{ '#000' | color_contrast: '#fff' }}", 'rgba(51, 102, 153, 0.5) 21'],
  ["{{ '#f00' | color_mix: '#00f', 50 }} {{ 'rgb(255, 0, 0)' | color_brightness }}", '#800080 76.25'],
  ["{% assign bold = settings.font | font_modify: 'weight', 'bold' %}{{ bold.weight }}", '700'],
  ["{{ settings.color_schemes['sand'].settings.paper.red }} {{ settings.color_schemes.size }}", '244 1'],
  [`{{ "Crème & Sailor's Tea!" | handleize }} {{ 2 | pluralize: 'knot', 'knots' }}`, 'creme-sailors-tea knots'],
  [
    "{{ 'now' | date: '%Y' }} {{ '2020-03-04' | time_tag: format: 'date' }}",
    '2025 <time datetime="2020-03-04T00:00:00Z">March 4, 2020</time>',
  ],
  ["{{ 'a.png' | img_url: '60x30' }}|{{ nothing | image_url: width: 9 | image_tag }}", '/placeholders/60x30/a.png|'],
  ["{{ '</script>' | json }} {{ nothing | json }}", '"\\u003c/script>" null'],
  ['{% if template == "try" and template contains "tr" and template != blank %}yes{% endif %}', 'yes'],
  ['{% if cart == empty and cart != nil %}{{ }}{% comment %}{{ a{% endcomment %}empty{% endif %}', 'empty'],
  ['{% raw %}{% schema %}{{ a }}{% endschema %}{% endraw %}', '{% schema %}{{ a }}{% endschema %}'],
  [
    "{{\n'a.png'\n| image_url: width: 30\n| image_tag:\n class: nothing,\n data-x: 'a\"b',\n alt: 'A',\n}}",
    '<img src="/placeholders/30x20/a.png" alt="A" width="30" height="20" data-x="a&quot;b">',
  ],
  [
    "{%- liquid\n # a note\n assign id = 'f'\n form 'product', product, id: id, data-type: 'add'\n echo form.id\n endform\n-%}",
    '<form method="post" action="/cart/add" id="f" accept-charset="UTF-8" class="shopify-product-form" enctype="multipart/form-data" data-type="add"><input type="hidden" name="form_type" value="product"><input type="hidden" name="utf8" value="✓">f</form>',
  ],
  ['{% assign x = blank %}{% if x == blank %}same{% endif %}{% if x != blank %}other{% endif %}', 'same'],
  ['{% assign x = nil %}{% assign y = blank %}{% if x == blank and y == empty and y != nil %}yes{% endif %}', 'yes'],
  [
    '{{ 4 | times: 1.5 }} {{ -7 | modulo: 3 }} {{ 1 | modulo: nothing }} {{ 123456 | money_amount }}',
    '6.0 2 0 1234.56',
  ],
  ["{{ '??>>' | base64_url_safe_encode }} {{ 'Pz8-Pg' | base64_url_safe_decode }}", 'Pz8-Pg== ??>>'],
  [
    "{{ linklists.main-menu.links | map: 'title' | join }} {{ collections.all.products[1].featured_media | image_url: width: 30 }}",
    'Sample Collection News About /placeholders/30x20/wool-scarf-1.jpg',
  ],
  ["{{ '#ff0000' | color_to_oklch }}", 'oklch(62.8% 0.258 29.23 / 1)'],
])('%j gives what Shopify gives', async (source, expected) => {
  expect(await liquid(source)).toBe(expected);
});

test('data fills the shop, overrides settings, and is paginated', async () => {
  const data = {
    shop: { money_format: '{{amount_with_comma_separator}} €' },
    settings: { font: 'lora_i7' },
    c: { all: [1, 2, 3] },
  };
  const source = `{{ 123456 | money }} {{ shop.name }} {{ settings.font.style }} {% paginate c.all by 2 %}{{ c.all }}/{{ paginate.pages }}{% endpaginate %}`;
  expect(await liquid(source, {}, { data })).toBe('1.234,56 € Example Shop italic 12/2');
});

test('a Liquid asset is rendered, and an inlined script cannot close its own tag', async () => {
  const files = { 'assets/a.js.liquid': 'say("{{ shop.name }}</script>")' };
  expect(await liquid("{{ 'a.js' | asset_url | script_tag }}", files)).toBe(
    '<script>say("Example Shop<\\/script>")</script>',
  );
});

test('files with a byte-order mark, in UTF-16 or with CRLF give the same page', async () => {
  const saved = Object.entries(THEME).map(([name, text], index) => [
    name,
    Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, index % 2 ? 'utf16le' : 'utf8'),
  ]);
  expect(await render(Object.fromEntries(saved) as Files)).toEqual(await render({}));
});

test('an unknown filter and a missing string are warnings', async () => {
  const { html, warnings } = await render(
    { 'templates/a.liquid': "{{ 'x' | glitter }} {{ 'no.such' | t }}" },
    { template: 'a' },
  );
  expect(html).toContain('x Translation missing: en.no.such');
  expect(warnings).toEqual([
    expect.stringContaining('"glitter" is unknown'),
    'The locale "en" has no string "no.such".',
  ]);
});

test.each<[string, Files, Partial<ThemePage>, RegExp]>([
  ['a mistyped template', {}, { template: 'indx' }, /"indx".*Did you mean "index"/],
  ['a mistyped locale', {}, { locale: 'fra' }, /no locale "fra". Did you mean "fr"/],
  ['a missing layout', {}, { layout: 'gone' }, /"layout\/gone.liquid" does not exist/],
  ['broken JSON', { 'templates/index.json': '{' }, {}, /templates\/index.json is not valid JSON/],
  [
    'a broken schema',
    { 'sections/hero.liquid': '{% schema %}{{% endschema %}' },
    {},
    /schema of sections\/hero.liquid/,
  ],
  [
    'a missing section',
    { 'templates/index.json': '{"sections": {"a": {"type": "gone"}}}' },
    {},
    /section "sections\/gone.liquid"/,
  ],
  [
    'a missing snippet',
    { 'sections/bar.liquid': "{% schema %}\n{}\n{% endschema %}\n{% render 'gone' %}" },
    {},
    /no snippet "gone", at sections\/bar.liquid:4:1$/,
  ],
  ['an unknown tag', { 'sections/hero.liquid': '{% glitter %}' }, {}, /no tag "glitter".*sections\/hero.liquid:1:1$/],
  [
    'a snippet that renders itself',
    { 'sections/hero.liquid': "{% render './hero' %}" },
    {},
    /nested more than 100 deep/,
  ],
  [
    'a section that renders itself',
    { 'sections/footer.liquid': "{% section 'footer' %}" },
    {},
    /nested more than 100 deep/,
  ],
])('%s is named in the failure', async (_, files, page, message) => {
  await expect(render(files, page)).rejects.toThrow(message);
});

test('neither a path nor a link reads outside the workspace', async () => {
  fs.writeFileSync(path.join(root, 'outside.liquid'), 'private');
  const links = { 'snippets/link.liquid': path.join(root, 'outside.liquid') };
  const attempt = (source: string): Promise<Rendered> => render({ 'sections/bar.liquid': source }, {}, links);
  await expect(attempt("{% render '../../outside' %}")).rejects.toThrow('there is no snippet');
  await expect(attempt("{% render 'link' %}")).rejects.toThrow('there is no snippet');
  await expect(attempt("{% section '../../outside' %}")).rejects.toThrow('leads out of the workspace');
  expect((await attempt("{{ '../../outside.liquid' | inline_asset_content }}")).html).not.toContain('private');
});

test("a setting finds the sample shop's menu, and a lone image stays one in a list", async () => {
  const schema = { settings: [{ type: 'link_list', id: 'menu', default: 'main-menu' }] };
  const files = {
    'sections/nav.liquid': `{{ section.settings.menu.links.size }}{% schema %}${JSON.stringify(schema)}{% endschema %}`,
  };
  const list = "{{ all_products.clay-mug.featured_media | concat: nothing | map: 'media_type' }}";
  expect(await liquid(`{% section 'nav' %}${list}`, files)).toMatch(/>3<\/div>image$/);
});

test('a template shows a sample of what it is about, unless data gives that', async () => {
  const files = { 'templates/product.liquid': '«{{ product.title }} {{ product.price }}»' };
  expect(await liquid('', files, { template: 'product' })).toBe('Canvas Bag 2500');
  expect(await liquid('', files, { template: 'product', data: { product: { title: 'Own' } } })).toBe('Own ');
});
