// What the `form` and `paginate` tags give their contents.
import { own } from '../../common/json.ts';
import { element, openTag, type Fields } from './values.ts';

/** Each type's action, and the id and class that it has unless it is given others. */
const FORMS: Record<string, [action: string, id?: string, className?: string]> = {
  cart: ['/cart', 'cart_form', 'shopify-cart-form'],
  contact: ['/contact', 'contact_form', 'contact-form'],
  create_customer: ['/account', 'create_customer'],
  customer: ['/contact', 'contact_form', 'contact-form'],
  customer_address: ['/account/addresses', 'address_form_new'],
  customer_login: ['/account/login', 'customer_login'],
  localization: ['/localization', 'localization_form', 'shopify-localization-form'],
  new_comment: ['/comments', 'comment_form', 'comment-form'],
  product: ['/cart/add', 'product_form', 'shopify-product-form'],
  recover_customer_password: ['/account/recover'],
  storefront_password: ['/password', 'login_form', 'storefront-password-form'],
};

export function formHtml(type: string, attributes: Fields, content: string): string {
  const [action = '/', id, className] = own(FORMS, type) ?? [];
  const hidden = openTag('input', { type: 'hidden', name: 'form_type', value: type });
  return element('form', { method: 'post', action, id, class: className, ...attributes }, hidden + content);
}

/** The first page of `items`. */
export function firstPage(items: number, size: number): Fields {
  const pages = Math.ceil(items / size);
  const link = (page: number, title: string | number = page): Fields => ({
    title,
    url: `?page=${page}`,
    is_link: page > 1,
  });
  const parts =
    pages <= 4
      ? Array.from({ length: pages > 1 ? pages : 0 }, (_, index) => link(index + 1))
      : [link(1), link(2), link(3), { title: '&hellip;', is_link: false }, link(pages)];
  const next = pages > 1 ? link(2, 'Next &raquo;') : null;
  return { current_page: 1, current_offset: 0, items, page_size: size, pages, parts, next, page_param: 'page' };
}
