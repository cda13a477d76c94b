// Filters that give links and ready-made pieces of a storefront.
import {
  element,
  escapeHtml,
  type Fields,
  fieldsOf,
  type FilterCall,
  type Filters,
  globalsOf,
  listOf,
  named,
  numberOf,
  textOf,
} from '../values.ts';
import { handleize } from './text.ts';

const link = (text: unknown, href: unknown, more: Fields = {}): string => element('a', { href, ...more }, textOf(text));
const search = (by: string) => (name: unknown) => `/collections/${by}?q=${encodeURIComponent(textOf(name))}`;

function tagLink(this: FilterCall, text: unknown, tag: unknown): string {
  return link(text, `${textOf(fieldsOf(globalsOf(this.context).collection).url)}/${handleize(tag)}`);
}

function pagination(paginate: unknown, ...args: unknown[]): string {
  const { parts, next } = fieldsOf(paginate);
  const pages = listOf(parts)
    .map(fieldsOf)
    .map(({ title, url }, index) => {
      const className = index === 0 ? 'page current' : url ? 'page' : 'deco';
      return element('span', { class: className }, index > 0 && url ? link(title, url) : textOf(title));
    });
  const { title, url } = fieldsOf(next);
  return [...pages, ...(next ? [element('span', { class: 'next' }, link(named(args).next ?? title, url))] : [])].join(
    ' ',
  );
}

function address(input: unknown): string {
  const lines = ['first_name last_name', 'company', 'address1', 'address2', 'city province_code zip', 'country'];
  const line = (keys: string): string =>
    keys
      .split(' ')
      .map((key) => escapeHtml(textOf(fieldsOf(input)[key])))
      .filter(Boolean)
      .join(' ');
  return element('p', {}, lines.map(line).filter(Boolean).join('<br>'));
}

const metafieldText = (field: unknown): string => textOf(fieldsOf(field).value ?? field);

/** What Shopify's own services draw or read. They take no room until those load. */
const HOSTED = ['avatar', 'login_button', 'payment_terms', 'standard_event_data', 'structured_data'];

export const MARKUP_FILTERS: Filters = {
  link_to: (text, url, ...args) => link(text, url, named(args)),
  url_for_type: search('types'),
  url_for_vendor: search('vendors'),
  link_to_type: (type) => link(type, search('types')(type)),
  link_to_vendor: (vendor) => link(vendor, search('vendors')(vendor)),
  link_to_tag: tagLink,
  link_to_add_tag: tagLink,
  link_to_remove_tag: tagLink,
  customer_login_link: (text) => link(text, '/account/login', { id: 'customer_login_link' }),
  customer_logout_link: (text) => link(text, '/account/logout', { id: 'customer_logout_link' }),
  customer_register_link: (text) => link(text, '/account/register', { id: 'customer_register_link' }),
  within: (url, collection) => textOf(fieldsOf(collection).url) + textOf(url),
  sort_by: (url, order) => `${textOf(url)}?sort_by=${textOf(order)}`,
  highlight(text, term) {
    const pattern = new RegExp(textOf(term).replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'), 'gi');
    return textOf(term) ? textOf(text).replace(pattern, '<strong class="highlight">$&</strong>') : text;
  },
  highlight_active_tag(tag) {
    const isActive = listOf(globalsOf(this.context).current_tags).includes(tag);
    return isActive ? element('span', { class: 'active' }, textOf(tag)) : tag;
  },
  currency_selector(_, ...args) {
    const code = textOf(fieldsOf(globalsOf(this.context).shop).currency);
    return element('select', { name: 'currency', ...named(args) }, element('option', { value: code }, code));
  },
  default_pagination: pagination,
  default_errors: (errors) => listOf(errors).map(textOf).join(', '),
  format_address: address,
  format_code: (code) => textOf(code).replace(/(.{4})(?=.)/g, '$1 '),
  metafield_text: metafieldText,
  metafield_tag: (field) => element('span', {}, metafieldText(field)),
  item_count_for_variant: (cart, id) =>
    listOf(fieldsOf(cart).items)
      .map(fieldsOf)
      .reduce((count, item) => count + (item.variant_id === id ? numberOf(item.quantity) : 0), 0),
  line_items_for: (cart, owner) =>
    listOf(fieldsOf(cart).items)
      .map(fieldsOf)
      .filter((item) => [item.product_id, item.variant_id].includes(fieldsOf(owner).id)),
  payment_button: () =>
    '<div class="shopify-payment-button"><button type="button" class="shopify-payment-button__button shopify-payment-button__button--unbranded">Buy it now</button></div>',
  ...Object.fromEntries(HOSTED.map((name) => [name, () => ''])),
};
