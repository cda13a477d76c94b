// Shopify's font files are on its CDN, so text is set in an installed font of that name, or else in a generic one.
import { fieldsOf, numberOf, textOf, type Fields, type Filters } from '../values.ts';

const SERIF = /(?<!sans.)serif|slab|times|garamond|baskerville|georgia|playfair|lora|merriweather|caslon|bodoni/;

/** From a handle such as `work_sans_n4`, whose ending gives the style and the weight. */
export function fontOf(handle: string): Fields {
  const [, name = handle, style, weight = '4'] = /^(.+)_([nio])(\d)$/.exec(handle) ?? [];
  const family = name.replaceAll('_', ' ').replace(/\b\w/g, (letter) => letter.toUpperCase());
  return {
    family: family.includes(' ') ? `"${family}"` : family,
    fallback_families: name.includes('mono') ? 'monospace' : SERIF.test(name) ? 'serif' : 'sans-serif',
    style: style === 'i' ? 'italic' : style === 'o' ? 'oblique' : 'normal',
    weight: Number(weight) * 100,
    variants: [],
    'system?': true,
  };
}

function changedWeight(weight: number, change: string): number {
  if (change === 'normal') return 400;
  if (change === 'bold') return 700;
  if (change === 'bolder') return weight < 400 ? 400 : weight < 600 ? 700 : 900;
  if (change === 'lighter') return weight < 600 ? 100 : weight < 800 ? 400 : 700;
  return numberOf(change) + (/^[+-]/.test(change) ? weight : 0);
}

export const FONT_FILTERS: Filters = {
  font_modify(input, property, value) {
    const font = fieldsOf(input);
    if (property === 'style') return { ...font, style: value };
    return { ...font, weight: changedWeight(numberOf(font.weight), textOf(value)) };
  },
  font_face: () => '',
  font_url: () => 'data:,',
};
