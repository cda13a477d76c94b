import { isTemplate } from '../templates.ts';
import { exactlyOne, key, record, required } from './record.ts';
import { anyMap, count, either, list, scalar, type Shape, text } from './shapes.ts';

/** A value that `test` accepts, or a template that gives one when the step runs. */
function checked(expects: string, type: string, test: (value: unknown) => boolean): Shape<true> {
  const schema = { type: [...new Set([type, 'string'])] };
  return scalar(expects, schema, (node) => test(node.value) || isTemplate(node.text) || undefined);
}

const VIEWPORT = either(
  checked('a size such as 1440x900', 'string', (value) => /^[1-9]\d*x[1-9]\d*$/.test(String(value))),
  record('"viewport"', { width: required(count, 'In pixels.'), height: required(count, 'In pixels.') }),
);

/** Set for the whole step, or for one page. */
const LOOKS = {
  viewport: key(VIEWPORT, "The size of the browser's window."),
  data: key(either(text, anyMap), "Variables for a theme's templates, or the path of a JSON file with them."),
  layout: key(text, "The theme's layout to render in, or false for none."),
  locale: key(text, "The theme's language."),
  styles: key(text, 'CSS added before the picture is taken.'),
  threshold: key(
    checked('a number from 0 to 1', 'number', (value) => typeof value === 'number' && value >= 0 && value <= 1),
    'How much difference to put up with, from 0 to 1.',
  ),
};

export const PAGE_SOURCES = ['url', 'file', 'template'] as const;

const PAGE = record(
  'a page',
  {
    url: key(text, 'An address to open.'),
    file: key(text, 'An HTML file in the repository.'),
    template: key(text, 'A template of the theme.'),
    name: key(text, "The page's name in results and baselines."),
    ...LOOKS,
  },
  { shorthand: 'url', schema: exactlyOne(PAGE_SOURCES) },
);

export const VISUAL_CHECK = record('"visual_check"', {
  pages: required(list(PAGE), 'The pages to look at: URLs, HTML files, or maps with url, file or template.'),
  serve: key(text, 'A shell command that serves the pages while they are checked.'),
  theme: key(text, 'The folder of a Shopify theme.'),
  baselines: key(text, 'The folder that holds the accepted pictures.'),
  ...LOOKS,
  styles_file: key(text, 'A CSS file added before the picture is taken.'),
  extensions: key(text, 'A module of custom Liquid tags and filters.'),
  accept: key(
    checked('true, false or a template', 'boolean', (value) => typeof value === 'boolean'),
    'Take changed pages as the new baselines.',
  ),
});
