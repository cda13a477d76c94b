// What the shop holds, for a page whose `data` does not say. Without it the page would be blank, and always match.
import { imageOf } from './filters/images.ts';
import { handleize } from './filters/text.ts';
import { type Fields, listOf, printing } from './values.ts';

const DATE = '2024-01-15T12:00:00Z';
const DATES = { created_at: DATE, published_at: DATE, updated_at: DATE };
const TEXT = '<p>A short description, with <a href="/pages/about">a link</a> and <strong>bold text</strong>.</p>';
const [VENDOR, TYPE, TAGS] = ['Example Shop', 'Goods', ['New']];
const SIZES = ['Small', 'Large'];

type Named = Fields & { id: number; title: string; handle: string; url: string };

const named = (title: string, folder: string, id = 1): Named => ({
  id,
  title,
  handle: handleize(title),
  url: `/${folder}/${handleize(title)}`,
});

/** An image that also serves as a piece of media. */
function pictureOf({ id, handle, title }: Named, position = 1): Fields {
  const image = (): Fields =>
    Object.assign(imageOf(`${handle}-${position}.jpg`), { id: 100 * id + position, alt: title, position });
  return Object.assign(image(), { preview_image: image() });
}

/** A list that can also be indexed by handle. */
const catalogue = (entries: Named[]): Named[] =>
  Object.assign([...entries], Object.fromEntries(entries.map((entry) => [entry.handle, entry])));

/** The second is on sale, and the third is sold out. */
function productOf(title: string, index: number): Named {
  const own = named(title, 'products', index + 1);
  const [price, was, available] = [2500 + 1000 * index, index === 1 ? 4500 : null, index !== 2];
  const offer = { price, compare_at_price: was, available, requires_selling_plan: false };
  const variants = SIZES.map((size, at) => ({
    ...offer,
    id: 10 * own.id + at,
    title: size,
    option1: size,
    options: [size],
    url: `${own.url}?variant=${10 * own.id + at}`,
    sku: `${own.handle}-${at + 1}`,
    ...{ weight: 250, weight_unit: 'g', weight_in_unit: 250, requires_shipping: true, taxable: true },
    ...{ inventory_management: 'shopify', inventory_policy: 'deny', inventory_quantity: available ? 25 : 0 },
    ...{ quantity_rule: { min: 1, max: null, increment: 1 }, quantity_price_breaks: [] },
    ...{ selling_plan_allocations: [], store_availabilities: [] },
  }));
  const values = variants.map((variant, at) =>
    printing(variant.title, { id: variant.id, name: variant.title, selected: at === 0, available, variant }),
  );
  const option = { name: 'Size', position: 1, values, selected_value: SIZES[0] };
  const pictures = [pictureOf(own, 1), pictureOf(own, 2)];
  return {
    ...own,
    ...offer,
    ...DATES,
    ...{ object_type: 'product', vendor: VENDOR, type: TYPE, tags: TAGS, description: TEXT, content: TEXT },
    ...{ price_min: price, price_max: price, price_varies: false },
    ...{ compare_at_price_min: was ?? 0, compare_at_price_max: was ?? 0, compare_at_price_varies: false },
    ...{ images: pictures, media: pictures, featured_image: pictures[0], featured_media: pictures[0] },
    ...{ variants, variants_count: variants.length, has_only_default_variant: false },
    first_available_variant: available ? variants[0] : null,
    selected_or_first_available_variant: variants[0],
    ...{ options: [option.name], options_with_values: [option], options_by_name: { size: option } },
    ...{ collections: [], selling_plan_groups: [] },
  };
}

function cartOf(products: Named[]): Fields {
  const items = products.map((product, index) => {
    const [variant, price] = [listOf(product.variants)[0] as Named, product.price as number];
    return {
      ...{ id: variant.id, key: `${variant.id}:1`, index, quantity: 1, url: variant.url, sku: variant.sku },
      ...{ product, product_id: product.id, variant, variant_id: variant.id, vendor: VENDOR },
      ...{ title: `${product.title} - ${variant.title}`, image: product.featured_image },
      ...{ price, original_price: price, final_price: price },
      ...{ line_price: price, original_line_price: price, final_line_price: price },
      ...{ options_with_values: [{ name: 'Size', value: variant.title }], line_level_discount_allocations: [] },
    };
  });
  const total = items.reduce((sum, { price }) => sum + price, 0);
  const totals = { total_price: total, original_total_price: total, items_subtotal_price: total };
  return { ...totals, items, item_count: items.length, 'empty?': false, requires_shipping: true };
}

function menuOf(title: string, targets: Named[]): Named {
  const links = targets.map(({ title, handle, url }) => ({ title, handle, url, links: [], levels: 0 }));
  return { ...named(title, 'menus'), links, levels: 1 };
}

export function sampleFor(template: string, data: Fields): Fields {
  const products = ['Canvas Bag', 'Wool Scarf', 'Clay Mug', 'Linen Shirt'].map(productOf);
  const sorting = { filters: [], default_sort_by: 'manual', sort_options: [{ name: 'Featured', value: 'manual' }] };
  const collection = {
    ...named('Sample Collection', 'collections'),
    ...sorting,
    ...{ products, products_count: products.length, all_products_count: products.length },
    ...{ description: TEXT, published_at: DATE, featured_image: products[0]!.featured_image },
    ...{ tags: TAGS, all_tags: TAGS, all_types: [TYPE], all_vendors: [VENDOR] },
  };
  const articles = ['First Post', 'Second Post']
    .map((title, index) => named(title, 'blogs/news', index + 1))
    .map((own) => ({
      ...own,
      ...DATES,
      ...{ author: VENDOR, image: pictureOf(own), tags: TAGS, comments: [], comments_count: 0 },
      ...{ content: TEXT, excerpt: TEXT, excerpt_or_content: TEXT },
    }));
  const blog = { ...named('News', 'blogs'), articles, articles_count: articles.length, tags: TAGS, all_tags: TAGS };
  const page = { ...named('About', 'pages'), content: TEXT, author: VENDOR, published_at: DATE };
  const found = { performed: true, terms: 'sample', types: ['product'], results: products };
  const byType: Record<string, Fields> = {
    product: { product: products[0] },
    collection: { collection },
    blog: { blog },
    article: { blog, article: articles[0] },
    page: { page },
    search: { search: { ...sorting, ...found, results_count: products.length } },
    cart: { cart: cartOf(products.slice(0, 2)) },
  };
  const sample = {
    // Every shop has the collection "all", and starts with these two menus.
    collections: Object.assign(catalogue([collection]), { all: collection }),
    linklists: catalogue([menuOf('Main menu', [collection, blog, page]), menuOf('Footer', [page])]),
    ...{ all_products: catalogue(products), blogs: catalogue([blog]), pages: catalogue([page]) },
    ...byType[template.split('.')[0]!],
  };
  // An object that `data` gives is the user's alone, so that no sample field shows through it.
  return Object.fromEntries(Object.entries(sample).filter(([name]) => !(name in data)));
}
