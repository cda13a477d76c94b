import type { Theme } from '../theme.ts';
import { assetFilters } from './assets.ts';
import { COLOR_FILTERS } from './colors.ts';
import { FONT_FILTERS } from './fonts.ts';
import { IMAGE_FILTERS } from './images.ts';
import { MARKUP_FILTERS } from './markup.ts';
import { NUMBER_FILTERS } from './numbers.ts';
import { textFilters } from './text.ts';

export function registerFilters(theme: Theme): void {
  const filters = {
    ...assetFilters(theme),
    ...textFilters(theme),
    ...COLOR_FILTERS,
    ...FONT_FILTERS,
    ...IMAGE_FILTERS,
    ...MARKUP_FILTERS,
    ...NUMBER_FILTERS,
  };
  for (const [name, filter] of Object.entries(filters)) theme.liquid.registerFilter(name, filter);

  // As on Shopify, an unknown filter changes nothing. Here the user is told, since the real one may be missing.
  const unknown = (name: string) => (input: unknown) => {
    theme.warnings.add(`The filter "${name}" is unknown, and left its input as it was. Define it in "extensions".`);
    return input;
  };
  Object.setPrototypeOf(theme.liquid.filters, new Proxy({}, { get: (_, name) => unknown(String(name)) }));
}
