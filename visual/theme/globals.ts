// A sample shop, seen by a visitor who has not logged in. A page's `data` changes it.
import { Drop } from 'liquidjs';
import { isObject, own } from '../../common/json.ts';
import { parseObject } from '../folder.ts';
import { sampleFor } from './sample.ts';
import { resolveSettings } from './settings.ts';
import type { Theme } from './theme.ts';
import { type Fields, fieldsOf, listOf, printing, textOf } from './values.ts';

const ORIGIN = 'https://shop.example.com';

const ROUTES = {
  root_url: '/',
  account_url: '/account',
  account_addresses_url: '/account/addresses',
  account_login_url: '/account/login',
  account_logout_url: '/account/logout',
  account_profile_url: '/account/profile',
  account_recover_url: '/account/recover',
  account_register_url: '/account/register',
  all_products_collection_url: '/collections/all',
  cart_url: '/cart',
  cart_add_url: '/cart/add',
  cart_change_url: '/cart/change',
  cart_clear_url: '/cart/clear',
  cart_update_url: '/cart/update',
  collections_url: '/collections',
  predictive_search_url: '/search/suggest',
  product_recommendations_url: '/recommendations/products',
  search_url: '/search',
  storefront_login_url: '/customer_authentication/login',
};

function emptyShop(template: string, language: string): Fields {
  const [type = '', suffix = null] = template.split(/\.(.+)/);
  const [name, directory = null] = type.split('/').reverse();
  const locale = { iso_code: language, primary: true, root_url: '/' };
  const currency = { iso_code: 'USD', symbol: '$' };
  const country = { iso_code: 'US', name: 'United States', currency };
  return {
    shop: {
      name: 'Example Shop',
      url: ORIGIN,
      secure_url: ORIGIN,
      domain: new URL(ORIGIN).host,
      email: 'shop@example.com',
      currency: 'USD',
      money_format: '${{amount}}',
      money_with_currency_format: '${{amount}} USD',
      enabled_payment_types: [],
      policies: [],
    },
    cart: {
      item_count: 0,
      items: [],
      total_price: 0,
      original_total_price: 0,
      items_subtotal_price: 0,
      total_discount: 0,
      currency,
    },
    request: { locale, page_type: type, origin: ORIGIN, host: new URL(ORIGIN).host, path: '/', design_mode: false },
    localization: { language: locale, country, available_languages: [locale], available_countries: [country] },
    template: printing(template, { name, suffix, directory }),
    routes: ROUTES,
    canonical_url: `${ORIGIN}/`,
    page_title: 'Example Shop',
    current_page: 1,
    powered_by_link: '<a href="https://www.shopify.com">Powered by Shopify</a>',
  };
}

/** Themes ask `cart == empty`, which holds for a cart without items. */
function comparableCart(cart: Fields): Fields {
  const isEmpty = !cart.item_count && listOf(cart.items).length === 0;
  const equals = (other: unknown): boolean => isEmpty && other instanceof Drop && other.valueOf() === '';
  const never = (): boolean => false;
  return { ...cart, 'empty?': isEmpty, equals, gt: never, geq: never, lt: never, leq: never };
}

function merge(base: unknown, over: unknown): unknown {
  if (!isObject(base) || !isObject(over)) return over;
  const merged = Object.entries(over).map(([key, value]) => [key, merge(own(base, key), value)]);
  return { ...base, ...Object.fromEntries(merged) };
}

/** `current` holds the settings, or names the preset that does. */
function savedSettings({ folder }: Theme): Fields {
  const file = 'config/settings_data.json';
  const { current, presets } = folder.has(file) ? folder.object(file) : ({} as Fields);
  return fieldsOf(typeof current === 'string' ? own(fieldsOf(presets), current) : current);
}

function settingsSchema({ folder }: Theme): unknown[] {
  const file = 'config/settings_schema.json';
  const { groups } = folder.has(file) ? parseObject(`{"groups":${folder.text(file)}\n}`, file) : { groups: [] };
  return listOf(groups).flatMap((group) => listOf(fieldsOf(group).settings));
}

export async function globalsFor(theme: Theme, template: string, data: Fields): Promise<Fields> {
  const globals = fieldsOf(merge(merge(emptyShop(template, theme.locale.code), sampleFor(template, data)), data));
  globals.cart = comparableCart(fieldsOf(globals.cart));
  theme.saved = fieldsOf(merge(savedSettings(theme), fieldsOf(data.settings)));
  const schema = settingsSchema(theme);
  // Settings that pick a colour scheme need the schemes first.
  const groups = schema.filter((setting) => textOf(fieldsOf(setting).type) === 'color_scheme_group');
  globals.settings = await resolveSettings(theme, groups, theme.saved, globals);
  globals.settings = await resolveSettings(theme, schema, theme.saved, globals);
  const { product, collection, article, blog, page } = globals;
  return { closest: { product, collection, article, blog, page }, ...globals };
}
