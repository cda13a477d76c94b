import {
  AssignTag,
  type Context,
  type Emitter,
  evalToken,
  IncludeTag,
  type Liquid,
  type Parser,
  RenderTag,
  Tag,
  type TagToken,
  type Template,
  type TopLevelToken,
  toPromise,
  TypeGuards,
  type ValueToken,
} from 'liquidjs';
import { own } from '../../common/json.ts';
import { CHILDREN, renderBlock, renderChildren, renderSections, renderStaticSection, type Scope } from './sections.ts';
import type { Theme } from './theme.ts';
import {
  element,
  type Fields,
  fieldsOf,
  Float,
  globalsOf,
  listOf,
  numberOf,
  openTag,
  type TagClass,
  textOf,
} from './values.ts';

interface TagCall {
  /** The arguments without names, as written and as values. */
  words: string[];
  values: unknown[];
  options: Fields;
  context: Context;
  /** Renders what the tag encloses, with more variables. */
  body: (variables?: Fields) => Promise<string>;
}

const OPTION_NAME = /[\w.-]+(?=\s*:)/y;

/** Reads `'a', b, name: value`, where a name may hold dots and hyphens. */
function readArguments({ tokenizer }: TagToken): [name: string | undefined, value: ValueToken][] {
  const found: [string | undefined, ValueToken][] = [];
  for (;;) {
    while (/[\s,]/.test(tokenizer.peek()) && !tokenizer.end()) tokenizer.advance();
    if (tokenizer.end()) return found;
    OPTION_NAME.lastIndex = tokenizer.p;
    const name = OPTION_NAME.exec(tokenizer.input)?.[0];
    if (name) tokenizer.p = tokenizer.input.indexOf(':', tokenizer.p) + 1;
    const value = tokenizer.readValue();
    if (!value) return found;
    found.push([name, value]);
  }
}

function defineTag(form: 'single' | 'paired', work: (call: TagCall) => Promise<string> | string): TagClass {
  return class extends Tag {
    readonly #arguments;
    readonly #body: Template[] = [];

    constructor(token: TagToken, rest: TopLevelToken[], liquid: Liquid, parser: Parser) {
      super(token, rest, liquid);
      this.#arguments = readArguments(token);
      while (form === 'paired') {
        const next = rest.shift();
        if (!next) throw new Error(`tag ${token.getText()} not closed`);
        if (TypeGuards.isTagToken(next) && next.name === `end${token.name}`) break;
        this.#body.push(parser.parseToken(next, rest));
      }
    }

    async render(context: Context, emitter: Emitter): Promise<void> {
      const body = async (variables: Fields = {}): Promise<string> => {
        context.push(variables);
        const html: unknown = await toPromise(this.liquid.renderer.renderTemplates(this.#body, context));
        context.pop();
        return textOf(html);
      };
      const call: TagCall = { words: [], values: [], options: Object.create(null) as Fields, context, body };
      for (const [name, token] of this.#arguments) {
        const value: unknown = await toPromise(evalToken(token, context));
        if (name) call.options[name] = value;
        else {
          call.words.push(token.getText());
          call.values.push(value);
        }
      }
      emitter.write(await work(call));
    }
  };
}

/** Written as `paginate collection.products by 12`. Inside it, that list holds only the first page. */
function paginate({ words: [name = ''], values: [list, , by], context, body }: TagCall): Promise<string> {
  const [items, size] = [listOf(list), Math.max(1, numberOf(by))];
  const shortened = (holder: unknown, [key, ...rest]: string[]): unknown =>
    key === undefined ? items.slice(0, size) : { ...fieldsOf(holder), [key]: shortened(fieldsOf(holder)[key], rest) };
  const [root = '', ...keys] = name.split('.');
  const variables = items.length > size ? { [root]: shortened(context.getSync([root]), keys) } : {};
  return body({ ...variables, paginate: firstPage(items.length, size) });
}

function contentFor(theme: Theme, { values: [kind], options, context }: TagCall): Promise<string> {
  const { id, type, ...variables } = options;
  const outer: Scope = globalsOf(context);
  const closest = Object.entries(variables).flatMap(([key, value]): [string, unknown][] =>
    key.startsWith('closest.') ? [[key.slice('closest.'.length), value]] : [],
  );
  const scope: Scope = { ...outer, closest: { ...fieldsOf(outer.closest), ...Object.fromEntries(closest) } };
  if (kind === 'blocks') return renderChildren(theme, scope);
  if (kind !== 'block') throw new Error('content_for takes "blocks" or "block"');
  const saved = fieldsOf(own(fieldsOf(scope[CHILDREN]?.blocks), textOf(id)));
  return saved.disabled ? Promise.resolve('') : renderBlock(theme, [textOf(id), { ...saved, type }], scope, variables);
}

export function registerTags(theme: Theme): void {
  const tags: Record<string, TagClass> = {
    ...standardTags(theme),
    layout: defineTag('single', ({ words, values }) => {
      theme.layout = words[0] === 'none' ? false : textOf(values[0]);
      return '';
    }),
    section: defineTag('single', ({ values, context }) =>
      renderStaticSection(theme, textOf(values[0]), globalsOf(context)),
    ),
    sections: defineTag('single', ({ values, context }) => {
      const name = textOf(values[0]);
      return renderSections(
        theme,
        theme.folder.object(`sections/${name}.json`, 'section group'),
        globalsOf(context),
        name,
      );
    }),
    content_for: defineTag('single', (call) => contentFor(theme, call)),
    style: defineTag('paired', async ({ body }) => `<style data-shopify>${await body()}</style>`),
    form: defineTag('paired', async ({ values, options, context, body }) => {
      const form = {
        id: options.id,
        'posted_successfully?': false,
        password_needed: true,
        ...fieldsOf(globalsOf(context).form),
      };
      return formHtml(textOf(values[0]), options, await body({ form }));
    }),
    paginate: defineTag('paired', paginate),
  };
  for (const [name, tag] of Object.entries(tags)) theme.liquid.registerTag(name, tag);
}

type Rendering = Generator<unknown, void, unknown>;

function standardTags(theme: Theme): Record<string, TagClass> {
  function* nested(rendering: Rendering): Rendering {
    theme.enter();
    yield* rendering;
    theme.leave();
  }

  return {
    assign: class extends AssignTag {
      override *render(context: Context): Rendering {
        yield super.render(context);
        const [, name, literal] = /^([\w-]+)\s*=\s*(-?\d+\.\d+)$/.exec(this.token.args.trim()) ?? [];
        if (name) (context.bottom() as Fields)[name] = new Float(numberOf(literal));
      }
    },
    include: class extends IncludeTag {
      override render(context: Context, emitter: Emitter): Rendering {
        return nested(super.render(context, emitter));
      }
    },
    render: class extends RenderTag {
      override render(context: Context, emitter: Emitter): Rendering {
        // In `render 'card' for products`, each product is named after the snippet.
        const { forBinding, file } = this as unknown as { forBinding?: { alias?: string }; file: unknown };
        if (forBinding) forBinding.alias ??= textOf(file);
        return nested(super.render(context, emitter));
      }
    },
  };
}

/** Each type's action, and the id and class that it has unless it is given others. */
const FORMS: Record<string, [action: string, id?: string, className?: string]> = {
  cart: ['/cart', 'cart_form', 'shopify-cart-form'],
  contact: ['/contact', 'contact_form', 'contact-form'],
  create_customer: ['/account', 'create_customer'],
  currency: ['/cart/update', 'currency_form', 'shopify-currency-form'],
  customer: ['/contact', 'contact_form', 'contact-form'],
  customer_address: ['/account/addresses', 'address_form_new'],
  customer_login: ['/account/login', 'customer_login'],
  guest_login: ['/account/login', 'customer_login_guest'],
  localization: ['/localization', 'localization_form', 'shopify-localization-form'],
  new_comment: ['/comments', 'comment_form', 'comment-form'],
  product: ['/cart/add', 'product_form', 'shopify-product-form'],
  recover_customer_password: ['/account/recover'],
  reset_customer_password: ['/account/reset'],
  activate_customer_password: ['/account/activate'],
  storefront_password: ['/password', 'login_form', 'storefront-password-form'],
};

function formHtml(type: string, attributes: Fields, content: string): string {
  const [action = '/', id, className] = own(FORMS, type) ?? [];
  const { return_to, ...given } = attributes;
  const hidden = Object.entries({ form_type: type, utf8: '✓', return_to })
    .map(([name, value]) => (value === undefined ? '' : openTag('input', { type: 'hidden', name, value })))
    .join('');
  const enctype = ['cart', 'localization', 'product'].includes(type) && 'multipart/form-data';
  const defaults = { method: 'post', action, id, 'accept-charset': 'UTF-8', class: className, enctype };
  return element('form', { ...defaults, ...given }, hidden + content);
}

/** The first page of `items`. */
function firstPage(items: number, size: number): Fields {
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
