// Turns saved settings into the objects that templates get, by the types and defaults in a schema.
import { Context, toPromise, Value } from 'liquidjs';
import { own } from '../../common/json.ts';
import { colorOf } from './filters/colors.ts';
import { fontOf } from './filters/fonts.ts';
import { imageOf } from './filters/images.ts';
import type { Theme } from './theme.ts';
import { type Fields, fieldsOf, listOf, printing, textOf } from './values.ts';

/** The global in which each type of setting looks its handle up. */
const CATALOGUES: Record<string, string> = {
  product: 'all_products',
  collection: 'collections',
  blog: 'blogs',
  article: 'articles',
  page: 'pages',
  link_list: 'linklists',
};

/** A setting may be bound to data, as in `{{ product.vendor }}`, or be Liquid outright. */
async function evaluate({ liquid }: Theme, value: unknown, globals: Fields): Promise<unknown> {
  if (typeof value !== 'string' || !/\{\{[^]*\}\}|\{%[^]*%\}/.test(value)) return value;
  const expression = /^\{\{\s*([\w.]+)\s*\}\}$/.exec(value)?.[1];
  if (!expression) return liquid.parseAndRender(value, {}, { globals });
  return toPromise(new Value(expression, liquid).value(new Context(globals, liquid.options)));
}

/** A list that can also be indexed by id. */
async function colorSchemes(theme: Theme, definition: unknown, saved: unknown, globals: Fields): Promise<unknown[]> {
  const schemes = await Promise.all(
    Object.entries(fieldsOf(saved)).map(async ([id, scheme]) =>
      printing(id, { id, settings: await resolveSettings(theme, definition, fieldsOf(scheme).settings, globals) }),
    ),
  );
  for (const scheme of [...schemes]) if (!(scheme.id in schemes)) Object.assign(schemes, { [scheme.id]: scheme });
  return schemes;
}

function typed(type: string, value: unknown, globals: Fields): unknown {
  const [, listed] = /^(product|collection)_list$/.exec(type) ?? [];
  if (listed) return listOf(value).flatMap((handle) => typed(listed, handle, globals) ?? []);
  if (typeof value !== 'string' || value === '') return value;
  const catalogue = own(CATALOGUES, type);
  if (catalogue) return own(Object(globals[catalogue]) as Fields, value);
  switch (type) {
    case 'color':
      return colorOf(value);
    case 'color_scheme':
      return listOf(fieldsOf(globals.settings).color_schemes).find((scheme) => textOf(scheme) === value) ?? value;
    case 'font_picker':
      return fontOf(value);
    case 'image_picker':
      return imageOf(value);
    case 'url':
      return value.replace(/^shopify:\/\//, '/');
    case 'video_url':
      return printing(value, { type: value.includes('vimeo') ? 'vimeo' : 'youtube', id: /[\w-]+$/.exec(value)?.[0] });
    default:
      return value;
  }
}

function defaultOf({ type, options, default: given }: Fields): unknown {
  if (given !== undefined) return given;
  if (type === 'checkbox') return false;
  return type === 'text_alignment' ? 'left' : fieldsOf(listOf(options)[0]).value;
}

export async function resolveSettings(theme: Theme, schema: unknown, saved: unknown, globals: Fields): Promise<Fields> {
  const settings = new Map(Object.entries(fieldsOf(saved)));
  for (const setting of listOf(schema).map(fieldsOf)) {
    const [id, type] = [textOf(setting.id), textOf(setting.type)];
    if (!id) continue;
    const value = settings.get(id) ?? theme.locale.schemaDefault(defaultOf(setting));
    if (type === 'color_scheme_group') settings.set(id, await colorSchemes(theme, setting.definition, value, globals));
    else settings.set(id, typed(type, await evaluate(theme, value, globals), globals));
  }
  return Object.fromEntries(settings);
}
