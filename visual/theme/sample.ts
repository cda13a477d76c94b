// What a template is about, for a page whose `data` does not say. Without it the page would be blank, and always match.
import type { Fields } from './values.ts';

const DATE = '2024-01-15T12:00:00Z';
const TEXT = '<p>A short description, with <a href="/pages/about">a link</a> and <strong>bold text</strong>.</p>';

const handleOf = (title: string): string => title.toLowerCase().replaceAll(' ', '-');
const named = (title: string, folder: string, id = 1): Fields => ({
  id,
  title,
  handle: handleOf(title),
  url: `/${folder}/${handleOf(title)}`,
});

/** The second is on sale, and the third is sold out. */
function productOf(title: string, index: number): Fields {
  const own = named(title, 'products', index + 1);
  const offer = { price: 2500 + 1000 * index, compare_at_price: index === 1 ? 4500 : null, available: index !== 2 };
  const sizes = ['Small', 'Large'];
  const variants = sizes.map((size, at) => {
    const quantities = { quantity_rule: { min: 1, max: null, increment: 1 }, quantity_price_breaks: [] };
    return {
      ...offer,
      ...quantities,
      id: 10 * (index + 1) + at,
      title: size,
      option1: size,
      options: [size],
      url: own.url,
    };
  });
  return {
    ...own,
    ...offer,
    object_type: 'product',
    price_min: offer.price,
    price_max: offer.price,
    price_varies: false,
    vendor: 'Example Shop',
    description: TEXT,
    content: TEXT,
    tags: [],
    images: [],
    media: [],
    variants,
    has_only_default_variant: false,
    first_available_variant: offer.available ? variants[0] : null,
    selected_or_first_available_variant: variants[0],
    options: ['Size'],
    options_with_values: [{ name: 'Size', position: 1, values: sizes, selected_value: sizes[0] }],
  };
}

export function sampleFor(template: string, data: Fields): Fields {
  const products = ['Canvas Bag', 'Wool Scarf', 'Clay Mug', 'Linen Shirt'].map(productOf);
  const counts = { products_count: products.length, all_products_count: products.length };
  const sorting = { filters: [], default_sort_by: 'manual', sort_options: [{ name: 'Featured', value: 'manual' }] };
  const collection = {
    ...named('Sample Collection', 'collections'),
    ...counts,
    ...sorting,
    description: TEXT,
    products,
  };
  const articles = ['First Post', 'Second Post'].map((title, index) => ({
    ...named(title, 'blogs/news', index + 1),
    ...{ author: 'Example Shop', created_at: DATE, published_at: DATE, tags: [], comments: [], comments_count: 0 },
    ...{ content: TEXT, excerpt: TEXT, excerpt_or_content: TEXT },
  }));
  const blog = { ...named('News', 'blogs'), articles, articles_count: articles.length, all_tags: [] };
  const byType: Record<string, Fields> = {
    product: { product: products[0] },
    collection: { collection },
    'list-collections': { collections: [collection] },
    blog: { blog },
    article: { blog, article: articles[0] },
    page: { page: { ...named('About', 'pages'), content: TEXT } },
    search: {
      search: { ...sorting, performed: true, terms: 'sample', results: products, results_count: products.length },
    },
  };
  // An object that `data` gives is the user's alone, so that no sample field shows through it.
  return Object.fromEntries(Object.entries(byType[template.split('.')[0]!] ?? {}).filter(([name]) => !(name in data)));
}
